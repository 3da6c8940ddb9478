import type { Caller } from '../identity/identity.ts';
import type { Steps } from '../steps.ts';
import { foldCase, type PathPattern } from './path-pattern.ts';
import type { Rule } from './rule.ts';

export interface Candidate {
  readonly rule: Rule;
  readonly pattern: PathPattern;
}

type Facet = 'users' | 'groups' | 'roles' | 'scopes' | 'hosts';

/** The rules of one path pattern, each filed under one field that a request must have to match it. */
interface Shelf {
  readonly unfiled: Candidate[];
  readonly filed: Map<Facet, Map<string, Candidate[]>>;
}

interface TrieNode {
  readonly literals: Map<string, TrieNode>;
  wildcard?: TrieNode;
  exact?: Shelf;
  open?: Shelf;
}

/** Filing takes paths × values entries, so a rule with many of both is left unfiled. */
const MAX_FILING_GROWTH = 8;
/** Filing this many paths takes about as long as checking one rule. */
const PATHS_PER_RULE = 4;

/** Finds the few rules that may match a request. Their paths do match; all else is still to be tested. */
export class RuleIndex {
  readonly #root: TrieNode = { literals: new Map() };
  readonly #anyCase: boolean;
  readonly isEmpty: boolean;

  private constructor(isEmpty: boolean, anyCase: boolean) {
    this.#anyCase = anyCase;
    this.isEmpty = isEmpty;
  }

  static *of(rules: readonly Rule[], anyCase: boolean): Steps<RuleIndex> {
    const index = new RuleIndex(rules.length === 0, anyCase);
    for (const rule of rules) {
      const filing = filingOf(rule);
      for (const pattern of rule.match.patterns) file(index.#shelfFor(pattern), { rule, pattern }, filing);
      yield rule.match.patterns.length / PATHS_PER_RULE;
    }
    return index;
  }

  /** In the order of the rules. */
  candidates(segments: readonly string[], host: string, callers: readonly Caller[]): Candidate[] {
    const found: Candidate[] = [];
    const visit = (node: TrieNode | undefined, depth: number): void => {
      if (!node) return;
      if (node.open) collect(node.open, host, callers, found);
      const segment = segments[depth];
      if (segment === undefined) {
        if (node.exact) collect(node.exact, host, callers, found);
        return;
      }
      if (node.literals.size > 0) visit(node.literals.get(this.#anyCase ? foldCase(segment) : segment), depth + 1);
      visit(node.wildcard, depth + 1);
    };
    visit(this.#root, 0);
    return found.length > 1 ? [...new Set(found)].sort((a, b) => a.rule.order - b.rule.order) : found;
  }

  #shelfFor({ steps, open }: PathPattern): Shelf {
    let node = this.#root;
    for (const step of steps) {
      if (step.literal === undefined) node = node.wildcard ??= { literals: new Map() };
      else node = entryOf(node.literals, this.#anyCase ? step.folded : step.literal, () => ({ literals: new Map() }));
    }
    return (node[open ? 'open' : 'exact'] ??= { unfiled: [], filed: new Map() });
  }
}

function filingOf({ users, groups, roles, scopes, match }: Rule): [Facet, ReadonlySet<string>] | undefined {
  const choices: [Facet, ReadonlySet<string> | undefined][] = [
    ['users', users],
    ['groups', groups],
    ['hosts', match.hosts?.suffixes.length === 0 ? match.hosts.exact : undefined],
    ['roles', roles],
    ['scopes', scopes && new Set(scopes.slice(0, 1))],
  ];
  const paths = match.patterns.length;
  for (const [facet, values] of choices) {
    if (values && values.size * paths <= MAX_FILING_GROWTH * (values.size + paths)) return [facet, values];
  }
  return undefined;
}

function file(shelf: Shelf, candidate: Candidate, filing: [Facet, ReadonlySet<string>] | undefined): void {
  if (!filing) {
    shelf.unfiled.push(candidate);
    return;
  }
  const byValue = entryOf(shelf.filed, filing[0], () => new Map<string, Candidate[]>());
  for (const value of filing[1]) entryOf(byValue, value, (): Candidate[] => []).push(candidate);
}

function collect(shelf: Shelf, host: string, callers: readonly Caller[], found: Candidate[]): void {
  const take = (candidates: readonly Candidate[] = []): void => {
    for (const candidate of candidates) found.push(candidate);
  };
  take(shelf.unfiled);
  for (const [facet, byValue] of shelf.filed) {
    if (facet === 'hosts') {
      take(byValue.get(host));
      continue;
    }
    for (const { identity, roles } of callers) {
      const held = facet === 'users' ? [identity.subject] : facet === 'roles' ? roles : identity[facet];
      for (const value of held ?? byValue.keys()) take(byValue.get(value));
    }
  }
}

function entryOf<Key, Value>(map: Map<Key, Value>, key: Key, create: () => Value): Value {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}
