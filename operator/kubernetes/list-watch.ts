import { Backoff } from '../../bus/support/backoff.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { KubernetesClient } from './client.ts';
import { KubernetesError } from './client-error.ts';
import { Collection } from './list-watch-collection.ts';

const DEFAULT_TUNING = {
  /** The server ends each watch after this long, which shows that the link is alive on an idle cluster too. */
  windowSeconds: 5,
  /** A watch that outlasts its window by this much is on a dead link. */
  graceMs: 5000,
  /** Mends whatever a watch might have missed without saying so. Jitter takes off up to a fifth. */
  relistMs: 600_000,
  pageSize: 100,
};
export type Tuning = typeof DEFAULT_TUNING;

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 10_000;
/** The collection is gone, or our version is ahead of the server. As with 410, a watch cannot go on from there. */
const RELIST_STATUSES: readonly (number | undefined)[] = [404, 504];

/** Handlers are synchronous. If one throws, that is logged, and contact stands still until an `onReset` succeeds. */
export interface ListWatchOptions<T> {
  client: KubernetesClient;
  /** A collection, such as /apis/portcullis.dev/v1alpha1/accesspolicies. */
  path: string;
  /** Such as `labelSelector`. */
  query?: Record<string, string>;
  clock: Clock;
  logger: Logger;
  /** The whole collection, first and after every relist. What is not in it has been deleted. */
  onReset(items: T[]): void;
  onApply(item: T): void;
  onDelete(item: T): void;
  /** The handlers have now heard of every change made up to this time. */
  onContact?(timeMs: number): void;
  /** Cuts each listed item down as it arrives, so that a large collection is never in memory whole. */
  trim?: (item: T) => T;
  tuning?: Partial<Tuning>;
}

export interface ListWatch {
  /** No handler runs after this is called. */
  stop(): Promise<void>;
}

/** Follows a collection until stopped. The library's informer is not used: it stops at the first broken link. */
export function listAndWatch<T>(options: ListWatchOptions<T>): ListWatch {
  const stopping = new AbortController();
  const finished = new Follower(options, stopping.signal).run();
  return {
    stop(): Promise<void> {
      stopping.abort();
      return finished;
    },
  };
}

class Follower<T> {
  readonly #options: ListWatchOptions<T>;
  readonly #tuning: Tuning;
  readonly #signal: AbortSignal;
  readonly #collection: Collection<T>;
  readonly #backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
  /** What the handlers have heard so far. Undefined: they need a list. */
  #version: string | undefined;
  #relistAt = 0;
  #failing = false;

  constructor(options: ListWatchOptions<T>, signal: AbortSignal) {
    this.#options = options;
    this.#tuning = { ...DEFAULT_TUNING, ...options.tuning };
    this.#signal = signal;
    this.#collection = new Collection(options.client, options.path, options.query ?? {}, signal);
  }

  async run(): Promise<void> {
    const { clock } = this.#options;
    while (!this.#signal.aborted) {
      try {
        if (this.#version === undefined || clock.now() >= this.#relistAt) await this.#list();
        else await this.#watchOneWindow(this.#version);
      } catch (error) {
        if (!this.#signal.aborted) await sleep(clock, this.#noteFailure(error), this.#signal);
      }
    }
  }

  async #list(): Promise<void> {
    const { clock } = this.#options;
    const startedAt = clock.now();
    const { items, version } = await this.#collection.list(this.#tuning.pageSize, this.#options.trim);
    this.#signal.throwIfAborted();
    this.#options.onReset(items);
    this.#version = version;
    this.#relistAt = clock.now() + this.#tuning.relistMs * (1 - Math.random() / 5);
    this.#reportContact(startedAt);
  }

  async #watchOneWindow(from: string): Promise<void> {
    const { clock, logger, path } = this.#options;
    const { windowSeconds, graceMs } = this.#tuning;
    const windowMs = windowSeconds * 1000;
    const openedAt = clock.now();
    let version = from;
    for await (const event of this.#collection.watch(from, windowSeconds, windowMs + graceMs)) {
      this.#signal.throwIfAborted();
      if (event.type === 'DELETED') this.#options.onDelete(event.item);
      else if (event.type !== 'BOOKMARK') this.#options.onApply(event.item);
      this.#version = version = event.version;
    }
    // The server also ends a watch when it shuts down or finds us too slow, and then changes may be outstanding.
    const completeAt = Math.min(clock.now(), openedAt + windowMs);
    if (completeAt - openedAt < windowMs * 0.9) throw new KubernetesError(`The watch of ${path} ended early`);

    await this.#collection.confirmStorageHas(version);
    this.#reportContact(completeAt);
    // Only here, not after a list: a server that lists but refuses to watch must not be asked in a tight loop.
    this.#backoff.reset();
    if (this.#failing) logger.info({ path }, 'Following Kubernetes again');
    this.#failing = false;
  }

  #reportContact(timeMs: number): void {
    if (!this.#signal.aborted) this.#options.onContact?.(timeMs);
  }

  /** Returns how long to wait. */
  #noteFailure(error: unknown): number {
    const { logger, path } = this.#options;
    const retryInMs = this.#backoff.next();
    const fields = { path, error: describeError(error), retryInMs };
    if (!(error instanceof KubernetesError)) {
      this.#version = undefined;
      logger.error(fields, 'Could not take in a change from Kubernetes; listing again');
    } else if (error.status === 410) {
      this.#version = undefined;
      logger.info(fields, 'Kubernetes no longer has the version that was followed; listing again');
    } else {
      if (RELIST_STATUSES.includes(error.status)) this.#version = undefined;
      this.#failing = true;
      logger.warn(fields, 'Cannot follow Kubernetes; trying again');
    }
    return retryInMs;
  }
}
