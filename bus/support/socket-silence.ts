import type { WebSocket } from 'ws';
import { type Cancel, type Clock, every } from './clock.ts';

/** A link that says nothing from one ping to the next is dead. Pings also keep proxies from closing an idle one. */
export const PING_INTERVAL_MS = 10_000;

export function watchForSilence(socket: WebSocket, clock: Clock, onSilence: () => void): Cancel {
  let heard = true;
  const hear = (): void => {
    heard = true;
  };
  socket.on('message', hear).on('pong', hear);
  return every(clock, PING_INTERVAL_MS, () => {
    if (!heard) return onSilence();
    heard = false;
    socket.ping();
  });
}
