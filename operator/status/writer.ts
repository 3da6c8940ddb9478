import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { Backoff } from '../../bus/support/backoff.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { ResourceStatus } from '../../crds/status.ts';
import { type KubernetesClient, KubernetesError } from '../kubernetes/client.ts';
import { resourcePath } from '../kubernetes/objects.ts';
import type { Model, ModelEntry } from '../model.ts';

/** Long enough for a change to be published first, so that it usually costs one write. */
const SETTLE_MS = 200;
const MAX_CONCURRENT_WRITES = 8;

export interface StatusWriterOptions {
  client: KubernetesClient;
  model: Model;
  /** What the API server has, by resource key. */
  statuses: Map<string, ResourceStatus>;
  summarize: (entry: ModelEntry, previous: ResourceStatus) => ResourceStatus;
  clock: Clock;
  logger: Logger;
}

/** Writes the statuses that differ from what the API server has, and tries again until they do not. */
export class StatusWriter {
  readonly #options: StatusWriterOptions;
  readonly #stopping = new AbortController();
  readonly #due = new Set<string>();
  #running: Promise<void> | undefined;

  constructor(options: StatusWriterOptions) {
    this.#options = options;
  }

  review(key: string): void {
    this.#due.add(key);
    this.#running ??= this.#drain();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
  }

  async #drain(): Promise<void> {
    const { clock, logger } = this.#options;
    const { signal } = this.#stopping;
    const backoff = new Backoff(500, 5000);
    let pauseMs = SETTLE_MS;
    do {
      await sleep(clock, pauseMs, signal);
      const keys = [...this.#due];
      this.#due.clear();
      const failures = (await pLimit(MAX_CONCURRENT_WRITES).map(keys, (key) => this.#write(key))).filter(Boolean);
      if (failures.length === 0) backoff.reset();
      else if (!signal.aborted)
        logger.warn({ failed: failures.length, cause: failures[0] }, 'cannot write status; retrying');
      // One resource that cannot be written must not slow the others down.
      pauseMs = failures.length > 0 && failures.length === this.#due.size ? backoff.next() : SETTLE_MS;
    } while (this.#due.size > 0 && !signal.aborted);
    this.#running = undefined;
  }

  /** Gives the cause if it failed. */
  async #write(key: string): Promise<string | undefined> {
    const { client, model, statuses, summarize } = this.#options;
    const entry = model.entries.get(key);
    if (!entry || this.#stopping.signal.aborted) return undefined;
    const previous = statuses.get(key) ?? {};
    const status = summarize(entry, previous);
    if (isDeepStrictEqual({ ...previous, ...status }, previous)) return undefined;
    try {
      // The uid keeps this status off a new resource of the same name.
      const body = { metadata: { uid: entry.resource.uid }, status };
      await client.request('PATCH', `${resourcePath(entry.resource)}/status`, { body, signal: this.#stopping.signal });
      if (statuses.get(key) === previous) statuses.set(key, status);
      return undefined;
    } catch (error) {
      if (error instanceof KubernetesError && error.status === 404) return undefined;
      this.#due.add(key);
      return describeError(error);
    }
  }
}
