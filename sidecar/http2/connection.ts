import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { RawHeaders } from '../gate/contract.ts';
import type { ProxyContext } from '../proxy/context.ts';
import { putBack } from '../proxy/hand-over.ts';
import { AppLink } from './app-link.ts';
import type { Head } from './request-head.ts';
import {
  CONNECTION_WINDOW_BYTES,
  deferDestruction,
  END_STREAM,
  http2,
  ignore,
  REFUSED_STREAM,
  reset,
  sessionOptions,
} from './runtime.ts';
import { type StreamCaller, StreamExchange } from './stream-exchange.ts';

/** One caller's HTTP/2 connection. Each of its streams is judged, and cut, by itself. */
export class Http2Connection implements StreamCaller {
  readonly peerAddress: string;
  readonly link: AppLink;
  readonly #context: ProxyContext;
  readonly #socket: Socket;
  readonly #session: ServerHttp2Session;
  readonly #destroySession: () => void;
  readonly #report: (reason: string) => void;
  readonly #exchanges = new Set<StreamExchange>();
  #resetsLeft: number;
  #draining = false;
  #idleMs = 0;
  #lastStreamId = 0;
  #bytesAtSweep = 0;

  /** `early` is what has been read from the socket, the preface included. */
  constructor(context: ProxyContext, socket: Socket, early: Buffer, report: (reason: string) => void) {
    const { limits } = context;
    this.#context = context;
    this.#socket = socket;
    this.#report = report;
    this.#resetsLeft = limits.maxResets;
    this.peerAddress = socket.remoteAddress ?? '';
    this.link = new AppLink(context);
    // Before the session is made, which takes them on its own next tick.
    putBack(socket.pause(), early);
    const options = sessionOptions(limits, { maxConcurrentStreams: limits.maxStreams });
    this.#session = http2().performServerHandshake(socket, options);
    this.#destroySession = deferDestruction(this.#session);
    this.#session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
    this.#session.on('error', ignore);
    this.#session.on(
      'stream',
      (stream: ServerHttp2Stream, fields: IncomingHttpHeaders, flags: number, raw: RawHeaders = []) =>
        this.#onStream(stream, { fields, raw, endsStream: (flags & END_STREAM) !== 0 }),
    );
    socket.on('end', () => this.cut()).on('close', () => this.cut());
  }

  onAbandoned(): void {
    if (--this.#resetsLeft >= 0 || this.#session.closed || this.#session.destroyed) return;
    this.#report(`${this.peerAddress} resets too many streams`);
    // Not a cut: a gateway's connection also carries the calls of others.
    this.#goAway();
  }

  onExchangeDone(exchange: StreamExchange): void {
    this.#exchanges.delete(exchange);
  }

  /** A new connection gets to make its first calls, or its caller would have nowhere to go but another like it. */
  drain(): void {
    this.#draining = true;
    if (this.#hasServed) this.#goAway();
  }

  cut(): void {
    this.#destroySession();
    for (const exchange of this.#exchanges) exchange.cut();
    this.link.close();
    this.#socket.destroy();
    this.#context.waitingRoom.hold(this, 0);
  }

  sweep(elapsedMs: number): void {
    const { limits } = this.#context;
    this.#resetsLeft = Math.min(limits.maxResets, this.#resetsLeft + (limits.resetsPerSecond * elapsedMs) / 1000);
    this.link.sweep(elapsedMs);
    for (const exchange of this.#exchanges) exchange.sweep(elapsedMs);
    this.#idleMs = this.#exchanges.size > 0 ? 0 : this.#idleMs + elapsedMs;
    this.#accountForHead();
    if (this.#session.closed || this.#session.destroyed) {
      if (this.#idleMs > limits.lingerMs) this.cut();
    } else if ((this.#draining && this.#hasServed) || this.#idleMs > this.#idleLimitMs()) {
      this.#goAway();
    }
  }

  get #hasServed(): boolean {
    return this.#lastStreamId > 0;
  }

  /** nghttp2 says that a stream has begun, but not how much of its head it holds. */
  #accountForHead(): void {
    const { bytesRead } = this.#socket;
    if (bytesRead === this.#bytesAtSweep) return;
    this.#bytesAtSweep = bytesRead;
    const { limits, waitingRoom } = this.#context;
    const isMidHead = (this.#session.state.lastProcStreamID ?? 0) > this.#lastStreamId;
    waitingRoom.hold(this, isMidHead ? Math.min(bytesRead, limits.maxHeaderBytes) : 0);
  }

  #idleLimitMs(): number {
    const { limits } = this.#context;
    if (this.#draining) return limits.drainIdleMs;
    // A gRPC channel may connect long before its first call, but it acknowledges our settings at once.
    return this.#hasServed || !this.#session.pendingSettingsAck ? limits.callerIdleMs : limits.headTimeoutMs;
  }

  #goAway(): void {
    if (this.#session.closed) return;
    this.#idleMs = 0;
    this.#session.close();
  }

  #onStream(stream: ServerHttp2Stream, head: Head): void {
    stream.on('error', ignore);
    this.#lastStreamId = stream.id ?? 0;
    this.#idleMs = 0;
    if (stream.closed || this.#exchanges.size >= 2 * this.#context.limits.maxStreams) {
      // nghttp2 limits the open streams. The rest are closed ones that the gate or the app still works on.
      reset(stream, REFUSED_STREAM);
      return this.onAbandoned();
    }
    const exchange = new StreamExchange(this.#context, this, stream, head);
    this.#exchanges.add(exchange);
    exchange.start();
  }
}
