import { type Clock, DeadlineError, withDeadline } from '../support/clock.ts';
import { type Driver, onAbort } from './driver.ts';
import { GuardedWriter } from './guarded-writer.ts';
import { CALL_TIMEOUT_MS } from './limits.ts';
import type { ReadFrom, ReadHandlers, TopicReader, TopicWriter, Transport } from './transport.ts';

/** The promises of `Transport` that are the same for every driver, kept in one place. */
export class GuardedTransport implements Transport {
  readonly scope: string;
  readonly #driver: Driver;
  readonly #clock: Clock;
  /** One for each call under way, and each open reader and writer. */
  readonly #lives = new Set<AbortController>();
  #closing: Promise<void> | undefined;

  constructor(scope: string, driver: Driver, clock: Clock) {
    this.scope = scope;
    this.#driver = driver;
    this.#clock = clock;
  }

  async prepare(retainBytes: number): Promise<void> {
    if (!Number.isSafeInteger(retainBytes) || retainBytes < 1) {
      throw new RangeError(`cannot retain ${retainBytes} bytes`);
    }
    const life = this.#begin();
    await this.#bounded(life, `preparing ${this.scope}`, this.#driver.prepare(retainBytes, life.signal));
    life.abort();
  }

  async openWriter(topic: string): Promise<TopicWriter> {
    checkTopicName(topic);
    const life = this.#begin();
    const send = await this.#bounded(life, `opening a writer on ${topic}`, this.#driver.openWriter(topic, life.signal));
    return new GuardedWriter(send, life, this.#clock);
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers): Promise<TopicReader> {
    checkTopicName(topic);
    const life = this.#begin();
    let opened = false;
    const guarded: ReadHandlers = {
      onRecord(payload, position) {
        if (life.signal.aborted) return;
        try {
          handlers.onRecord(payload, position);
        } catch (error) {
          guarded.onEnd(new Error('a record could not be handled', { cause: error }));
        }
      },
      onEnd(error) {
        if (life.signal.aborted) return;
        life.abort(error);
        // Until then the caller learns of it by rejection, and must not hear of it twice.
        if (opened) handlers.onEnd(error);
      },
    };
    await this.#bounded(
      life,
      `opening a reader on ${topic}`,
      this.#driver.openReader(topic, from, guarded, life.signal),
    );
    life.signal.throwIfAborted();
    opened = true;
    return { close: async () => life.abort(new Error('the reader is closed')) };
  }

  close(): Promise<void> {
    for (const life of this.#lives) life.abort(new Error('the transport is closed'));
    this.#closing ??= withDeadline(this.#clock, CALL_TIMEOUT_MS, 'closing the transport', this.#driver.close());
    return this.#closing;
  }

  #begin(): AbortController {
    if (this.#closing) throw new Error('the transport is closed');
    const life = new AbortController();
    this.#lives.add(life);
    onAbort(life.signal, () => this.#lives.delete(life));
    return life;
  }

  /** Waits for `work`, the deadline or an abort. Any failure ends `life`, which frees what the driver took. */
  #bounded<T>(life: AbortController, what: string, work: Promise<T>): Promise<T> {
    const cancel = this.#clock.after(CALL_TIMEOUT_MS, () => {
      life.abort(new DeadlineError(`${what} took more than ${CALL_TIMEOUT_MS} ms`));
    });
    return new Promise<T>((resolve, reject) => {
      onAbort(life.signal, () => reject(life.signal.reason));
      work.then(resolve, (error: unknown) => life.abort(error));
    }).finally(cancel);
  }
}

/** The name becomes part of a URL or of a file's path. */
function checkTopicName(topic: string): void {
  if (!/^[a-z0-9-]+$/.test(topic)) throw new TypeError(`${JSON.stringify(topic)} is not a topic name`);
}
