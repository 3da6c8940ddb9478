import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { IStompSocket } from '@stomp/stompjs';
import { WebSocket } from 'ws';
import { type Clock, every } from '../../../bus/support/clock.ts';
import { type Pause, pauseUntil } from '../../../bus/support/socket-pause.ts';
import { watchForSilence } from '../../../bus/support/socket-silence.ts';
import { onAbort } from '../../../bus/transports/driver.ts';
import { MAX_MESSAGE_BYTES } from '../broker/limits.ts';
import { mendFrame } from './mend-frame.ts';
import type { StompSettings } from './settings.ts';

export const HEARTBEAT_MS = 10_000;
const PROTOCOLS = ['v12.stomp', 'v11.stomp'];
const MAX_WEBSOCKET_MESSAGE_BYTES = 32 * 1024 * 1024;
/** What the parser may hold of a frame that comes in several WebSocket messages. */
const MAX_UNFINISHED_BYTES = 4 * MAX_MESSAGE_BYTES;

/** The WebSocket as stompjs sees it. It adds the bounds that stompjs lacks, and closes when the signal aborts. */
export class StompSocket implements IStompSocket {
  onmessage: IStompSocket['onmessage'] = null;
  onclose: IStompSocket['onclose'] = null;
  onerror: IStompSocket['onerror'] = null;
  onopen: IStompSocket['onopen'] = null;
  readonly #socket: WebSocket;
  #unfinishedBytes = 0;

  static async open(
    { url, caFile }: StompSettings,
    clock: Clock,
    onEnd: (error: unknown) => void,
    signal: AbortSignal,
  ): Promise<StompSocket> {
    const ca = caFile === undefined ? undefined : await readFile(caFile);
    signal.throwIfAborted();
    // rejectUnauthorized is spelled out so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    const options = { ca, rejectUnauthorized: true, perMessageDeflate: false, maxPayload: MAX_WEBSOCKET_MESSAGE_BYTES };
    const socket = new WebSocket(url, PROTOCOLS, options).on('error', onEnd);
    onAbort(signal, () => socket.terminate());
    const adapted = new StompSocket(socket, onEnd);
    await once(socket, 'open');
    // These notice a dead link even if the broker declines STOMP's heartbeats.
    onAbort(
      signal,
      watchForSilence(socket, clock, () => onEnd(new Error('the broker has gone silent'))),
    );
    // ActiveMQ allows a heartbeat no lateness, and stompjs sends each at the last moment.
    onAbort(
      signal,
      every(clock, HEARTBEAT_MS / 3, () => socket.send('\n')),
    );
    return adapted;
  }

  private constructor(socket: WebSocket, onEnd: (error: unknown) => void) {
    this.#socket = socket;
    socket.on('message', (chunk: Buffer) => {
      try {
        const data = mendFrame(chunk);
        this.#unfinishedBytes += data.length;
        if (this.#unfinishedBytes > MAX_UNFINISHED_BYTES)
          throw new Error('the broker sent a frame of over 4 MB in parts');
        this.onmessage?.({ data });
      } catch (error) {
        onEnd(error);
      }
    });
    socket.on('close', (code) => {
      onEnd(new Error(`the connection closed with code ${code}`));
      // This stops the timers of stompjs.
      this.onclose?.({ code });
    });
  }

  get url(): string {
    return this.#socket.url;
  }

  get readyState(): number {
    return this.#socket.readyState;
  }

  send(data: string | ArrayBuffer): void {
    this.#socket.send(data);
  }

  close(): void {
    this.#socket.terminate();
  }

  /** The parser has finished a frame or a heartbeat, and holds nothing. */
  onParsed(pause?: Pause): void {
    this.#unfinishedBytes = 0;
    pauseUntil(this.#socket, pause);
  }
}
