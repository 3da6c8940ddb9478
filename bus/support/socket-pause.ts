import type { WebSocket } from 'ws';

/** A handler returns a promise, which never rejects, to be given no more until it resolves. */
export type Pause = Promise<void> | undefined;

/** What the socket has read already still arrives. */
export function pauseUntil(socket: WebSocket, pause: Pause): void {
  if (!pause || socket.isPaused) return;
  socket.pause();
  void pause.then(() => socket.resume());
}
