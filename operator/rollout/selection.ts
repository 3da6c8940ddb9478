import type { LabelSelector } from '../../crds/common.ts';
import { type Labels, selects } from '../../policy/labels.ts';
import { type Model, type ModelEntry, selectorOf } from '../model.ts';

/** A namespace's entries, each under one label that its pods must have, or under ''. */
type Index = Map<string, ModelEntry[]>;

/** Finds the resources that select a pod, without trying all those of its namespace. */
export class Selection {
  readonly #model: Model;
  readonly #indexes = new Map<string, Index>();
  #revision: number | undefined;

  constructor(model: Model) {
    this.#model = model;
  }

  of({ namespace, labels }: { namespace: string; labels: Labels }): ModelEntry[] {
    const index = this.#indexOf(namespace);
    return ['', ...[...labels].map(pairOf)]
      .flatMap((pair) => index.get(pair) ?? [])
      .filter((entry) => appliesTo(entry, labels));
  }

  #indexOf(namespace: string): Index {
    if (this.#revision !== this.#model.revision) this.#indexes.clear();
    this.#revision = this.#model.revision;
    const index = this.#indexes.get(namespace) ?? indexOf(this.#model.entriesIn(namespace));
    if (index.size > 0) this.#indexes.set(namespace, index);
    return index;
  }
}

export function appliesTo(entry: ModelEntry, labels: Labels): boolean {
  return selects(selectorOf(entry), labels);
}

function pairOf([key, value]: [string, string]): string {
  return `${key}=${value}`;
}

function indexOf(entries: readonly ModelEntry[]): Index {
  const index: Index = new Map();
  const sizeOf = (pairs: string[]): number => pairs.reduce((sum, pair) => sum + (index.get(pair)?.length ?? 0), 0);
  for (const entry of entries) {
    // The rarest, since a label that every selector names narrows nothing.
    const [pairs = ['']] = demandsOf(selectorOf(entry)).sort((a, b) => sizeOf(a) - sizeOf(b));
    for (const pair of pairs) {
      const listed = index.get(pair);
      if (listed) listed.push(entry);
      else index.set(pair, [entry]);
    }
  }
  return index;
}

/** A selected pod has one label of each list. */
function demandsOf({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): string[][] {
  return [
    ...Object.entries(matchLabels).map((label) => [pairOf(label)]),
    ...matchExpressions.flatMap(({ key, operator, values }) =>
      operator === 'In' && values ? [[...new Set(values)].map((value) => pairOf([key, value]))] : [],
    ),
  ];
}
