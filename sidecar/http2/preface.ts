import type { Socket } from 'node:net';
import { stopListening } from '../proxy/hand-over.ts';

const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');

/**
 * Reads until the bytes are HTTP/2's preface or cannot become it, and hands over all that it read.
 * It sets no timer: until then the connection counts as HTTP/1.1 that is waiting for a head.
 */
export function detectProtocol(socket: Socket, onKnown: (isHttp2: boolean, bytes: Buffer) => void): void {
  let earlier: Buffer | undefined;
  const hangUp = (): void => void socket.destroy();
  const onData = (chunk: Buffer): void => {
    const bytes = earlier ? Buffer.concat([earlier, chunk]) : chunk;
    const length = Math.min(bytes.length, PREFACE.length);
    const matches = PREFACE.compare(bytes, 0, length, 0, length) === 0;
    if (matches && length < PREFACE.length) {
      earlier = bytes;
      return;
    }
    stopListening(socket.off('end', hangUp), onData);
    onKnown(matches, bytes);
  };
  socket.on('data', onData).on('end', hangUp);
}
