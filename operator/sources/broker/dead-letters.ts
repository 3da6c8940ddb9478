import type { Logger } from '../../../bus/support/logger.ts';
import { throttled } from '../../../bus/support/throttled-logger.ts';
import type { SourceContext } from '../source.ts';
import type { BrokerMessage, DeadLetter, SendDeadLetter } from './broker.ts';
import { MAX_DEAD_LETTER_BYTES, PREFETCH } from './limits.ts';
import { Retrier } from './retrier.ts';

const LOG_LINES_PER_SECOND = 5;

export interface DeadLettersOptions {
  send: SendDeadLetter;
  /** Some messages were passed over for lack of room, and there is room now. */
  askAgain: () => void;
  context: SourceContext;
  signal: AbortSignal;
}

/** Sets aside the unreadable messages of one connection, and then acknowledges them. No event waits for this. */
export class DeadLetters {
  readonly #options: DeadLettersOptions;
  readonly #retrier: Retrier;
  readonly #logger: Logger;
  readonly #waiting: { letter: DeadLetter; ack: () => void }[] = [];
  #passedOver = false;

  constructor(options: DeadLettersOptions) {
    const { context, signal } = options;
    this.#options = options;
    this.#retrier = new Retrier('cannot send a dead letter', context, signal);
    this.#logger = throttled(context.logger, context.clock, LOG_LINES_PER_SECOND);
  }

  get problem(): string | undefined {
    return this.#retrier.problem;
  }

  add({ body, destination, id, ack }: BrokerMessage, reason: string): void {
    this.#logger.warn({ messageId: id, reason }, 'a message cannot be read');
    if (this.#waiting.length >= PREFETCH) {
      this.#passedOver = true;
      return;
    }
    const headers = {
      'portcullis-reason': reason,
      'portcullis-destination': destination,
      'portcullis-message-id': id,
      ...(body.length > MAX_DEAD_LETTER_BYTES && { 'portcullis-truncated': 'true' }),
    };
    // A copy, or the part would keep the whole in memory.
    const letter = { body: Buffer.from(body.subarray(0, MAX_DEAD_LETTER_BYTES)), headers };
    if (this.#waiting.push({ letter, ack }) === 1) void this.#drain();
  }

  async #drain(): Promise<void> {
    const { send, askAgain, context, signal } = this.#options;
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      const { letter, ack } = next;
      if (!(await this.#retrier.run(() => send(letter))) || signal.aborted) return;
      context.count('dead_lettered');
      ack();
      this.#waiting.shift();
    }
    if (this.#passedOver) askAgain();
  }
}
