import type { Duplex } from 'node:stream';
import { deserialize, serialize } from 'node:v8';
import { MAX_MESSAGE_BYTES, MAX_UNSENT_BYTES } from './limits.ts';

const PREFIX_BYTES = 4;

/** Messages over a socket, each after its length. Node's own IPC bounds neither a message nor its queue. */
export class Channel<Sent, Received> {
  readonly #socket: Duplex;

  /** The socket is destroyed if what arrives cannot be read, or `receive` throws. */
  constructor(socket: Duplex, receive: (message: Received) => void) {
    this.#socket = socket;
    let size: number | undefined;
    const drain = (): void => {
      for (;;) {
        const bytes = socket.read(size ?? PREFIX_BYTES) as Buffer | null;
        if (bytes?.length !== (size ?? PREFIX_BYTES)) return;
        if (size === undefined) {
          size = bytes.readUInt32BE();
          if (size === 0 || size > MAX_MESSAGE_BYTES) throw new RangeError('a message has a wrong length');
        } else {
          size = undefined;
          receive(deserialize(bytes) as Received);
        }
      }
    };
    socket.on('readable', () => {
      try {
        drain();
      } catch {
        socket.destroy();
      }
    });
    // 'close' follows, and both sides act on that.
    socket.on('error', () => {});
  }

  /** Throws if the message cannot be copied, is too large, or the other side is too far behind. */
  send(message: Sent): void {
    const bytes = serialize(message);
    if (bytes.length > MAX_MESSAGE_BYTES) throw new RangeError(`a message is over ${MAX_MESSAGE_BYTES} bytes`);
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) throw new RangeError('too many messages are unread');
    const frame = Buffer.allocUnsafe(PREFIX_BYTES + bytes.length);
    frame.writeUInt32BE(bytes.length);
    bytes.copy(frame, PREFIX_BYTES);
    this.#socket.write(frame);
  }

  /** For a message that nothing depends on. */
  offer(message: Sent): void {
    try {
      this.send(message);
    } catch {}
  }
}
