import type { PolicyFeed } from '../bus/publish/policy-publisher.ts';
import type { LabelSelector } from '../crds/common.ts';
import { type Labels, selects } from '../policy/labels.ts';
import { type PublishedResource, resourceKey } from '../policy/namespace-state.ts';
import type { CheckedResource, ValidSpec } from '../policy/validate.ts';

export interface GoodVersion {
  readonly generation: number | undefined;
  readonly valid: ValidSpec;
}

export interface ModelEntry {
  readonly resource: CheckedResource;
  /** The version in force: the resource's own, or the last one that was valid. */
  readonly good: GoodVersion | undefined;
  /** As it is published. Undefined if nothing is. */
  readonly json: string | undefined;
}

/** What the sidecars of each namespace should hold. It tells of a namespace only when that really changes. */
export class Model implements PolicyFeed {
  readonly #states = new Map<string, string>();
  readonly #entries = new Map<string, ModelEntry>();
  /** Entries by the namespace that they apply in, or under '' if they select namespaces. */
  readonly #byScope = new Map<string, Map<string, ModelEntry>>();
  readonly #namespaces = new Map<string, Labels>();
  readonly #touched = new Set<string>();
  readonly #listeners: ((namespace: string) => void)[] = [];
  #asOf: (() => number) | undefined;
  #revision = 0;

  /** Changes whenever `entriesIn` may. */
  get revision(): number {
    return this.#revision;
  }

  get states(): ReadonlyMap<string, string> {
    return this.#states;
  }

  get entries(): ReadonlyMap<string, ModelEntry> {
    return this.#entries;
  }

  get isOpen(): boolean {
    return this.#asOf !== undefined;
  }

  asOf(): number {
    return this.#asOf?.() ?? 0;
  }

  onChange(listener: (namespace: string) => void): void {
    this.#listeners.push(listener);
  }

  /** Call once the source has been read whole. Until then nothing is published, since a Deny might be missing. */
  open(asOf: () => number): void {
    this.#asOf = asOf;
    this.commit();
  }

  /** `stored` is a good version from before this process, for a resource that is invalid now. */
  apply(resource: CheckedResource, stored?: GoodVersion): void {
    const key = resourceKey(resource);
    const known = this.#entries.get(key);
    const lastGood = (known?.resource.uid === resource.uid ? known?.good : undefined) ?? stored;
    const good = resource.valid ? { generation: resource.generation, valid: resource.valid } : lastGood;
    const published = publishedForm(resource, good);
    const entry = { resource, good, json: published && JSON.stringify(published) };
    this.remove(key);
    this.#revision++;
    this.#entries.set(key, entry);
    this.#byScope.set(
      scopeOf(entry),
      (this.#byScope.get(scopeOf(entry)) ?? new Map<string, ModelEntry>()).set(key, entry),
    );
    for (const namespace of this.namespacesOf(entry)) this.#touched.add(namespace);
  }

  remove(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#revision++;
    this.#entries.delete(key);
    const scope = this.#byScope.get(scopeOf(entry));
    scope?.delete(key);
    if (scope?.size === 0) this.#byScope.delete(scopeOf(entry));
    for (const namespace of this.namespacesOf(entry)) this.#touched.add(namespace);
  }

  /** Undefined labels: the namespace is gone. */
  setNamespace(name: string, labels: Labels | undefined): void {
    if (labels) this.#namespaces.set(name, labels);
    else this.#namespaces.delete(name);
    this.#revision++;
    this.#touched.add(name);
  }

  labelsOf(namespace: string): Labels | undefined {
    return this.#namespaces.get(namespace);
  }

  namespaceNames(): string[] {
    return [...this.#namespaces.keys()];
  }

  clusterWideKeys(): string[] {
    return [...(this.#byScope.get('')?.keys() ?? [])];
  }

  /** Where an entry applies. */
  namespacesOf({ resource, good }: ModelEntry): string[] {
    const selector = good?.valid.spec.namespaceSelector;
    if (!selector) return [resource.namespace];
    return [...this.#namespaces].filter(([, labels]) => selects(selector, labels)).map(([name]) => name);
  }

  /** What applies in a namespace, in a fixed order. */
  entriesIn(namespace: string): ModelEntry[] {
    const labels = this.#namespaces.get(namespace);
    if (!labels) return [];
    const clusterWide = [...(this.#byScope.get('') ?? [])].filter(([, { good }]) =>
      selects(good?.valid.spec.namespaceSelector, labels),
    );
    return [...clusterWide, ...(this.#byScope.get(namespace) ?? [])]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, entry]) => entry);
  }

  /** Makes the changes since the last commit visible, all at once. */
  commit(): void {
    if (!this.isOpen) return;
    const changed = [...this.#touched].filter((namespace) => this.#rebuild(namespace));
    this.#touched.clear();
    for (const namespace of changed) for (const listener of this.#listeners) listener(namespace);
  }

  #rebuild(namespace: string): boolean {
    if (!this.#namespaces.has(namespace)) return this.#states.delete(namespace);
    const state = `{"resources":[${this.entriesIn(namespace)
      .flatMap(({ json }) => json ?? [])
      .join()}]}`;
    if (state === this.#states.get(namespace)) return false;
    this.#states.set(namespace, state);
    return true;
  }
}

export function selectorOf({ resource, good }: ModelEntry): LabelSelector | undefined {
  return good ? good.valid.spec.selector : resource.remains.selector;
}

export function isAudit({ resource, good }: ModelEntry): boolean {
  return good ? good.valid.kind === 'AccessPolicy' && good.valid.spec.mode === 'Audit' : resource.remains.audit;
}

function scopeOf({ resource, good }: ModelEntry): string {
  return good?.valid.spec.namespaceSelector ? '' : resource.namespace;
}

function publishedForm(resource: CheckedResource, good: GoodVersion | undefined): PublishedResource | undefined {
  const { kind, namespace, name, uid, remains } = resource;
  if (good) return { kind, namespace, name, uid, generation: good.generation, spec: good.valid.spec };
  return remains.audit
    ? undefined
    : { kind, namespace, name, uid, invalid: true, spec: { selector: remains.selector } };
}
