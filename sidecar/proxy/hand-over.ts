// Passing a socket from one reader to the next, from within the first one's `data` listener.
import type { Socket } from 'node:net';

export function stopListening(socket: Socket, onData: (bytes: Buffer) => void): void {
  socket.off('data', onData);
  // Else the socket asks for more on the next tick, and so undoes a pause by its next reader.
  socket.read(0);
}

/**
 * Leaves bytes for the next reader, before any more are read. Not at once: a socket that is full when its listener
 * returns stops reading, and after `stopListening` would never start again.
 */
export function putBack(socket: Socket, bytes: Buffer): void {
  if (bytes.length === 0) return;
  // But one byte cannot wait: an empty socket that has read a FIN ends first, and then takes nothing back.
  socket.unshift(bytes.subarray(-1));
  process.nextTick(() => socket.unshift(bytes.subarray(0, -1)));
}
