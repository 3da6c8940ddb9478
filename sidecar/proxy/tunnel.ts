import type { Socket } from 'node:net';
import type { ProxyLimits } from './limits.ts';

/** The bytes of a WebSocket, both ways, once the app has accepted it. */
export class Tunnel {
  readonly #caller: Socket;
  readonly #app: Socket;
  #waitedMs = 0;
  #bytesMoved = 0;

  constructor(caller: Socket, app: Socket) {
    this.#caller = caller;
    this.#app = app;
    app.allowHalfOpen = true;
    caller.pipe(app);
    app.pipe(caller);
    app.on('close', () => {
      // After an orderly end, the caller may still have the app's last bytes to take.
      if (app.readableEnded) caller.resume();
      else caller.destroy();
    });
  }

  /** A quiet tunnel lives for ever. One that is blocked, or closed in one direction, must keep moving. */
  isOverdue(elapsedMs: number, limits: ProxyLimits): boolean {
    const isBlocked = this.#caller.writableLength > 0 || this.#app.writableLength > 0;
    const isHalfClosed = this.#caller.readableEnded || this.#app.readableEnded;
    if (!isBlocked && !isHalfClosed) {
      this.#waitedMs = 0;
      return false;
    }
    const moved = this.#caller.bytesRead + this.#app.bytesRead;
    this.#waitedMs = moved === this.#bytesMoved ? this.#waitedMs + elapsedMs : 0;
    this.#bytesMoved = moved;
    return this.#waitedMs > (isBlocked ? limits.stallTimeoutMs : limits.lingerMs);
  }

  /** The caller's socket has closed. */
  releaseApp(lingerMs: number): void {
    const app = this.#app;
    if (!this.#caller.readableEnded || app.writableLength === 0) return void app.destroy();
    // The caller's last bytes are still on their way, and no sweep visits a closed connection.
    app.setTimeout(lingerMs, () => app.destroy());
    app.destroySoon();
  }
}
