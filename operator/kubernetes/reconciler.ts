import pLimit from 'p-limit';
import { Backoff } from '../../bus/support/backoff.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';

const MAX_CONCURRENT = 8;

export interface ReconcilerOptions {
  /** For the log: "cannot ...". */
  task: string;
  /** Changes that come within this time are handled together. */
  settleMs: number;
  /** Brings one object up to date, if it is not. It is called again if it rejects. */
  reconcile: (key: string, signal: AbortSignal) => Promise<void>;
  clock: Clock;
  logger: Logger;
}

/** A queue of objects to look at. Each is in it once at most, so it is no longer than there are objects. */
export class Reconciler {
  readonly #options: ReconcilerOptions;
  readonly #stopping = new AbortController();
  readonly #due = new Set<string>();
  #running: Promise<void> | undefined;
  #untried = false;

  constructor(options: ReconcilerOptions) {
    this.#options = options;
  }

  /** Everything that was asked for has been tried at least once. */
  get hasTriedAll(): boolean {
    return !this.#untried;
  }

  review(key: string): void {
    this.#due.add(key);
    this.#untried = true;
    this.#running ??= this.#drain();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
  }

  async #drain(): Promise<void> {
    const { task, settleMs, reconcile, clock, logger } = this.#options;
    const { signal } = this.#stopping;
    const backoff = new Backoff(500, 30_000);
    let failed: string[] = [];
    let retryAt = 0;
    do {
      await sleep(clock, settleMs, signal);
      // Those that failed wait for their turn apart, so that they do not slow the others down.
      const retrying = clock.now() >= retryAt ? failed.splice(0) : [];
      const keys = new Set([...this.#due, ...retrying]);
      this.#due.clear();
      const causes = new Map<string, string>();
      await pLimit(MAX_CONCURRENT).map(keys, async (key) => {
        if (!signal.aborted)
          await reconcile(key, signal).catch((error: unknown) => causes.set(key, describeError(error)));
      });
      this.#untried = this.#due.size > 0;
      const waiting = failed.length > 0;
      failed = [...new Set([...failed, ...causes.keys()])];
      if (causes.size === 0 || waiting || signal.aborted) continue;
      retryAt = clock.now() + backoff.next();
      logger.warn({ failed: causes.size, cause: [...causes.values()][0] }, `cannot ${task}; retrying`);
    } while (this.#due.size + failed.length > 0 && !signal.aborted);
    this.#running = undefined;
  }
}
