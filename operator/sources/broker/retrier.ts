import { Backoff } from '../../../bus/support/backoff.ts';
import { sleep } from '../../../bus/support/clock.ts';
import { describeError } from '../../../bus/support/logger.ts';
import type { SourceContext } from '../source.ts';
import { FIRST_RETRY_MS, LONGEST_RETRY_MS } from './limits.ts';

/** Repeats one piece of work at a time until it succeeds, and remembers what is in its way. */
export class Retrier {
  problem: string | undefined;
  readonly #complaint: string;
  readonly #context: SourceContext;
  readonly #signal: AbortSignal;

  constructor(complaint: string, context: SourceContext, signal: AbortSignal) {
    this.#complaint = complaint;
    this.#context = context;
    this.#signal = signal;
  }

  /** False if the signal aborted first. */
  async run(work: () => Promise<void>): Promise<boolean> {
    const { clock, logger } = this.#context;
    const backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
    while (!this.#signal.aborted) {
      try {
        await work();
        this.problem = undefined;
        return true;
      } catch (error) {
        if (this.#signal.aborted) break;
        const cause = describeError(error);
        const problem = `${this.#complaint}: ${cause}`;
        if (problem !== this.problem) logger.warn({ cause }, this.#complaint);
        this.problem = problem;
        this.#context.count('failed');
        await sleep(clock, backoff.next(), this.#signal);
      }
    }
    return false;
  }
}
