import { type Clock, withDeadline } from '../support/clock.ts';
import { type Append, onAbort } from './driver.ts';
import { CALL_TIMEOUT_MS, MAX_PENDING_APPENDS, MAX_PENDING_BYTES } from './limits.ts';
import { MAX_PAYLOAD_BYTES, type Position, type TopicWriter } from './transport.ts';

/** Ends at its first failure, so that nothing is sent after a record that may be missing. */
export class GuardedWriter implements TopicWriter {
  readonly #send: Append;
  readonly #life: AbortController;
  readonly #clock: Clock;
  readonly #pending = new Set<(reason: unknown) => void>();
  #pendingBytes = 0;

  constructor(send: Append, life: AbortController, clock: Clock) {
    this.#send = send;
    this.#life = life;
    this.#clock = clock;
    onAbort(life.signal, () => {
      for (const reject of this.#pending) reject(life.signal.reason);
    });
  }

  async append(payload: Buffer): Promise<Position> {
    try {
      this.#admit(payload);
      return await withDeadline(this.#clock, CALL_TIMEOUT_MS, 'storing a record', this.#track(payload));
    } catch (error) {
      this.#life.abort(error);
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#life.abort(new Error('the writer is closed'));
  }

  #admit(payload: Buffer): void {
    this.#life.signal.throwIfAborted();
    // To Pulsar an empty payload is a tombstone.
    if (payload.length === 0 || payload.length > MAX_PAYLOAD_BYTES) {
      throw new RangeError(`a record holds 1 to ${MAX_PAYLOAD_BYTES} bytes, not ${payload.length}`);
    }
    if (this.#pending.size >= MAX_PENDING_APPENDS || this.#pendingBytes + payload.length > MAX_PENDING_BYTES) {
      throw new Error(`too many records are waiting to be stored (${this.#pending.size}, ${this.#pendingBytes} bytes)`);
    }
  }

  #track(payload: Buffer): Promise<Position> {
    return new Promise((resolve, reject) => {
      this.#pending.add(reject);
      this.#pendingBytes += payload.length;
      this.#send(payload).then((position) => {
        this.#pending.delete(reject);
        this.#pendingBytes -= payload.length;
        resolve(position);
      }, reject);
    });
  }
}
