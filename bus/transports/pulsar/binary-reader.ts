import { onAbort } from '../driver.ts';
import type { ReadHandlers } from '../transport.ts';
import type { NativeMessage, NativeMessageId, NativeReader } from './binding.ts';
import { positionOf } from './message-id.ts';

/**
 * Hands a reader's messages on, with none lost at the start.
 *
 * pulsar-client has no sound way to read. `hasNext` blocks the event loop. `readNext` holds a thread of libuv's
 * small pool, and frees a wild pointer if the reader closes under it. A listener has neither fault, but misses
 * what arrives before `createReader` resolves. So a reader opens at `latest`, where that loss is harmless,
 * and then seeks back.
 */
export class ReaderListener {
  readonly #handlers: ReadHandlers;
  readonly #signal: AbortSignal;
  #delivering: boolean;
  #release: (() => void) | undefined;

  constructor(handlers: ReadHandlers, start: 'at-once' | 'after-seek', signal: AbortSignal) {
    this.#handlers = handlers;
    this.#signal = signal;
    this.#delivering = start === 'at-once';
    onAbort(signal, () => this.#release?.());
  }

  readonly hear = (message: NativeMessage): Promise<void> | undefined => {
    if (this.#signal.aborted) return undefined;
    if (!this.#delivering) {
      return new Promise((resolve) => {
        this.#release = resolve;
      });
    }
    // An exception must not unwind into native code.
    try {
      this.#handlers.onRecord(message.getData(), positionOf(message.getMessageId().serialize()));
    } catch (cause) {
      this.#handlers.onEnd(new Error('cannot read a message from Pulsar', { cause }));
    }
    return undefined;
  };

  /**
   * A message heard during a seek may be from before it or after it. It is dropped, and holds up the
   * listener's thread through a second seek, during which nothing can be heard.
   */
  async seek(reader: NativeReader, start: NativeMessageId): Promise<void> {
    await reader.seek(start);
    if (this.#release && !this.#signal.aborted) await reader.seek(start);
    this.#delivering = true;
    this.#release?.();
  }
}
