import type { KubernetesClient } from './client.ts';
import { KubernetesError, refusalError } from './client-error.ts';

const MAX_PAGES = 2000;
const CHANGE_TYPES = ['ADDED', 'MODIFIED', 'DELETED', 'BOOKMARK'] as const;

export interface Change<T> {
  type: (typeof CHANGE_TYPES)[number];
  item: T;
  version: string;
}

interface Versioned {
  metadata?: { resourceVersion?: string; continue?: string };
}

interface Page<T> {
  items: T[];
  version: string;
  next: string | undefined;
}

/** The calls that read one collection. An answer of the wrong shape is an error, never an empty collection. */
export class Collection<T> {
  readonly #client: KubernetesClient;
  readonly #path: string;
  readonly #query: Record<string, string>;
  readonly #signal: AbortSignal;

  constructor(client: KubernetesClient, path: string, query: Record<string, string>, signal: AbortSignal) {
    this.#client = client;
    this.#path = path;
    this.#query = query;
    this.#signal = signal;
  }

  async list(pageSize: number, trim = (item: T): T => item): Promise<{ items: T[]; version: string }> {
    const items: T[] = [];
    let next: string | undefined;
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const page = await this.#page(pageSize, next);
      for (const item of page.items) items.push(trim(item));
      if (!page.next) return { items, version: page.version };
      next = page.next;
    }
    throw new KubernetesError(`${this.#path} has more than ${MAX_PAGES} pages of ${pageSize} items`);
  }

  async *watch(from: string, seconds: number, timeoutMs: number): AsyncGenerator<Change<T>> {
    const query = { watch: 'true', allowWatchBookmarks: 'true', resourceVersion: from, timeoutSeconds: `${seconds}` };
    for await (const line of this.#client.stream(this.#url(query), { signal: this.#signal, timeoutMs })) {
      const event = Object(line) as { type?: string; object?: T & Versioned };
      if (event.type === 'ERROR') throw refusalError(`The watch of ${this.#path}`, event.object);
      const type = CHANGE_TYPES.find((known) => known === event.type);
      const version = event.object?.metadata?.resourceVersion;
      if (!type || !event.object || !version) throw new KubernetesError(`${this.#path} sent an unreadable event`);
      yield { type, item: event.object, version };
    }
  }

  /**
   * Watches are served from a cache, and look just like idle ones when the server is cut off from etcd, or when etcd
   * was restored to before `version`. A list has to ask etcd.
   */
  async confirmStorageHas(version: string): Promise<void> {
    const stored = (await this.#page(1)).version;
    if (/^\d+$/.test(stored + version) && BigInt(stored) < BigInt(version)) {
      throw new KubernetesError(`${this.#path} went back from version ${version} to ${stored}`, { status: 410 });
    }
  }

  async #page(limit: number, from?: string): Promise<Page<T>> {
    const url = this.#url({ limit: `${limit}`, ...(from && { continue: from }) });
    const answer = await this.#client.request('GET', url, { signal: this.#signal });
    const { items, metadata } = Object(answer) as Versioned & { items?: T[] };
    if (!Array.isArray(items) || !metadata?.resourceVersion) throw new KubernetesError(`${this.#path} is not a list`);
    return { items, version: metadata.resourceVersion, next: metadata.continue };
  }

  #url(query: Record<string, string>): string {
    return `${this.#path}?${new URLSearchParams({ ...this.#query, ...query }).toString()}`;
  }
}
