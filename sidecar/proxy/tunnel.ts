import type { Socket } from 'node:net';
import type { ProxyContext } from './context.ts';
import { closeFrame, FrameTracker, maskedCloseFrame } from './frames.ts';
import type { ProxyLimits } from './limits.ts';

/** The bytes of a WebSocket, both ways, once the app has accepted it. */
export class Tunnel {
  readonly #caller: Socket;
  readonly #app: Socket;
  readonly #fromCaller = new FrameTracker();
  readonly #fromApp = new FrameTracker();
  #isClosing = false;
  #waitedMs = 0;
  #bytesMoved = 0;

  constructor(caller: Socket, app: Socket) {
    this.#caller = caller;
    this.#app = app;
    app.allowHalfOpen = true;
    caller.pipe(app);
    app.pipe(caller);
    caller.on('data', (bytes: Buffer) => this.#isClosing || this.#fromCaller.pass(bytes));
    app.on('data', (bytes: Buffer) => this.#isClosing || this.#fromApp.pass(bytes));
    app.on('close', () => {
      // After an orderly end, the caller may still have the app's last bytes to take.
      if (app.readableEnded || (this.#isClosing && caller.writableEnded)) caller.resume();
      else caller.destroy();
    });
  }

  /** Ends the WebSocket with code 1008 at both ends. From here on no byte of the caller's reaches the app. */
  close(reason: string, { clock, limits }: ProxyContext): void {
    const caller = this.#caller;
    const app = this.#app;
    this.#isClosing = true;
    caller.unpipe(app);
    app.unpipe(caller);
    this.#closeCaller(closeFrame(reason));
    // Within a frame, the app would take the close frame for the rest of it. It gets only the end of the stream.
    const { isBetweenFrames, sawClose } = this.#fromCaller;
    if (app.writable && isBetweenFrames && !sawClose) app.write(maskedCloseFrame(reason));
    app.end();
    // Both are read to nowhere: closing with bytes unread would reset a peer, and lose it the close frame.
    caller.resume();
    app.resume();

    const cancel = clock.after(limits.closeTimeoutMs, () => {
      caller.destroy();
      app.destroy();
    });
    for (const socket of [caller, app]) socket.on('close', () => caller.destroyed && app.destroyed && cancel());
  }

  /** The caller can be told only between frames, so it first gets the rest of the one that it has begun to get. */
  #closeCaller(frame: Buffer): void {
    const caller = this.#caller;
    const app = this.#app;
    const finish = (): void => {
      app.off('data', relayRest).resume();
      if (caller.writable && this.#fromApp.isBetweenFrames && !this.#fromApp.sawClose) caller.write(frame);
      caller.end();
    };
    const relayRest = (bytes: Buffer): void => {
      const hasRoom = caller.write(bytes.subarray(0, this.#fromApp.passOneFrame(bytes)));
      if (this.#fromApp.isBetweenFrames) return finish();
      if (hasRoom) return;
      app.pause();
      caller.once('drain', () => app.resume());
    };
    if (this.#fromApp.isBetweenFrames || app.readableEnded) return finish();
    app.on('data', relayRest).on('end', finish);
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
    // The app still has its own close to finish, within the time that `close` gave it.
    if (this.#isClosing) return void app.resume();
    if (!this.#caller.readableEnded || app.writableLength === 0) return void app.destroy();
    // The caller's last bytes are still on their way, and no sweep visits a closed connection.
    app.setTimeout(lingerMs, () => app.destroy());
    app.destroySoon();
  }
}
