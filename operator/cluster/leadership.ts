import { describeError } from '../../bus/support/logger.ts';
import { Election, type ElectionOptions } from './election.ts';
import { Term, type TermOptions } from './term.ts';

/** Long enough for another replica to take the Lease. */
const YIELD_MS = 5000;

export type LeadershipOptions = Omit<ElectionOptions, 'onChange'> & Omit<TermOptions, 'election' | 'onRecordLost'>;

/** Moves a replica between leading and standing by, one change at a time. */
export class Leadership {
  readonly election: Election;
  readonly #options: LeadershipOptions;
  #term: Term | undefined;
  #changing = Promise.resolve();
  #hasYielded = false;

  constructor(options: LeadershipOptions) {
    this.#options = options;
    options.core.follow();
    this.election = new Election({ ...options, onChange: () => this.#change() });
  }

  /** Undefined while it stands by. */
  get term(): Term | undefined {
    return this.#term;
  }

  /** Frees the Lease, so that the successor need not wait for it to run out, and goes on watching who leads. */
  resign(): void {
    this.election.abstain(Number.POSITIVE_INFINITY);
  }

  async stop(): Promise<void> {
    await this.election.stop();
    await this.#changing;
  }

  #change(): void {
    this.#changing = this.#changing
      .then(() => this.#matchElection())
      .catch((error: unknown) => {
        this.#options.logger.error({ cause: describeError(error) }, 'cannot change role; leaving the Lease to others');
        this.election.abstain(YIELD_MS);
      });
  }

  async #matchElection(): Promise<void> {
    const { core } = this.#options;
    const term = this.#term;
    this.#term = undefined;
    await term?.end();
    await core.pause();
    if (!this.election.leading) return core.follow();
    this.#term = new Term({ ...this.#options, election: this.election, onRecordLost: () => this.#yieldOnce() });
  }

  /** Another replica may still have a copy of the events. */
  #yieldOnce(): void {
    if (this.#hasYielded) return;
    this.#hasYielded = true;
    this.election.abstain(YIELD_MS);
  }
}
