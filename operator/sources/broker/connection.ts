import { withDeadline } from '../../../bus/support/clock.ts';
import type { Pause } from '../../../bus/support/socket-pause.ts';
import type { SourceContext } from '../source.ts';
import type { Broker, BrokerMessage, SendDeadLetter } from './broker.ts';
import { DeadLetters } from './dead-letters.ts';
import { EventBatches } from './event-batches.ts';
import { BROKER_TIMEOUT_MS } from './limits.ts';
import { readMessage } from './read-message.ts';

/** One attempt to read from a broker. What it has not acknowledged when it ends, the broker delivers again. */
export class Connection {
  readonly events: EventBatches;
  readonly deadLetters: DeadLetters;
  /** Resolves to the reason. */
  readonly ended: Promise<unknown>;
  readonly #life = new AbortController();
  readonly #opening: Promise<SendDeadLetter>;

  constructor(broker: Broker, context: SourceContext) {
    const { signal } = this.#life;
    this.ended = new Promise((resolve) => signal.addEventListener('abort', () => resolve(signal.reason)));
    this.events = new EventBatches(context, signal);
    this.deadLetters = new DeadLetters({
      send: async (letter) => {
        // A broker may hang up on a dead letter that it refuses, so the events that came with it go first.
        await this.events.stored();
        await (await this.#opening)(letter);
      },
      askAgain: () => this.end(new Error('unreadable messages were passed over, and must be delivered again')),
      context,
      signal,
    });
    const opening = broker.connect({ onMessage: (each) => this.#take(each), onEnd: (why) => this.end(why) }, signal);
    this.#opening = withDeadline(context.clock, BROKER_TIMEOUT_MS, 'connecting', opening);
    this.#opening.catch((error: unknown) => this.end(error));
  }

  /** False if it ended first. */
  async opens(): Promise<boolean> {
    await Promise.race([this.#opening.catch(() => {}), this.ended]);
    return !this.#life.signal.aborted;
  }

  end(reason: unknown): void {
    this.#life.abort(reason);
  }

  #take(message: BrokerMessage): Pause {
    if (this.#life.signal.aborted) return undefined;
    const reading = readMessage(message);
    if ('events' in reading) return this.events.add({ ...reading, bytes: message.body.length, ack: message.ack });
    this.deadLetters.add(message, reading.reason);
    return undefined;
  }
}
