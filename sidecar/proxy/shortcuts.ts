// Two ways past a socket's streams, which cost a short request as much as its decision does. Both reach into Node, so
// they are taken only on the versions that `loadLlhttp` knows, and both give way to the streams on any doubt.
import { writeSync } from 'node:fs';
import { type ConnectOpts, Socket, type SocketConstructorOpts } from 'node:net';

/** Sockets read into this, which saves each message an allocation. What is kept is copied out. */
export const SHARED = Buffer.allocUnsafeSlow(64 * 1024);

/** Gets the number of bytes in `SHARED`. False stops reading, until the stream asks for more. */
type OnRead = (length: number) => boolean;

interface Insides {
  _handle?: { fd?: number; useUserBuffer?(buffer: Buffer): void } | null;
  [slot: symbol]: unknown;
}

export function sharedReading(callback: OnRead): SocketConstructorOpts & ConnectOpts {
  return { onread: { buffer: SHARED, callback } };
}

/** Gives the stream what was read, as if nothing stood in between. */
export function pushShared(socket: Socket, length: number): boolean {
  return socket.push(Buffer.copyBytesFrom(SHARED, 0, length));
}

/** Where a socket keeps the two parts of its `onread` option. */
const [BUFFER_SLOT, CALLBACK_SLOT] = ((): (symbol | undefined)[] => {
  const callback = (): boolean => true;
  const sample = new Socket(sharedReading(callback)) as unknown as Insides;
  return [SHARED, callback].map((part) => Object.getOwnPropertySymbols(sample).find((slot) => sample[slot] === part));
})();

/** `onread` for a socket that a server has accepted, for which Node has no option. It cannot be undone. */
export function readShared(socket: Socket, callback: OnRead): void {
  const insides = socket as unknown as Insides;
  if (!BUFFER_SLOT || !CALLBACK_SLOT || !insides._handle?.useUserBuffer) return;
  insides[BUFFER_SLOT] = SHARED;
  insides[CALLBACK_SLOT] = callback;
  insides._handle.useUserBuffer(SHARED);
}

/** Given a string, `writeSync` would allocate one of these each time. */
const OUTGOING = Buffer.allocUnsafeSlow(32 * 1024);

/** Writes what the kernel takes at once, and gives the rest for `socket.write`. The text has one character a byte. */
export function writeAtOnce(socket: Socket, text: string): string {
  const descriptor = (socket as unknown as Insides)._handle?.fd ?? -1;
  if (descriptor < 0 || socket.connecting || !socket.writable || socket.writableLength > 0) return text;
  try {
    return text.slice(writeSync(descriptor, OUTGOING, 0, OUTGOING.write(text, 'latin1')));
  } catch {
    // The stream waits for room, or meets the same error and reports it.
    return text;
  }
}
