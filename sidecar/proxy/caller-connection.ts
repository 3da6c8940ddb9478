import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { errorCode } from '../../bus/support/logger.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { ProxyContext } from './context.ts';
import { type Caller, Exchange } from './exchange.ts';
import { putBack, stopListening } from './hand-over.ts';
import { type Inbound, inboundOf } from './inbound.ts';
import { PlainReader, type ReaderHost } from './plain/reader.ts';
import { type Response, writeBareRefusal } from './response.ts';

const HEAD_END = '\r\n\r\n';
/** About what the objects of a parsed request take, besides its text. */
const REQUEST_OVERHEAD_BYTES = 2048;

/**
 * One caller's connection. Its requests are served one at a time, so a pipelined request is judged when its turn
 * comes, by what is true then.
 */
export class CallerConnection implements Caller, ReaderHost {
  readonly socket: Socket;
  readonly peerAddress: string;
  readonly #context: ProxyContext;
  /** Set until node:http takes the connection over. */
  #plain: { reader: PlainReader; release(bytes: Buffer): void } | undefined;
  #current: Exchange | undefined;
  /** What to do once the current exchange is done, in order. */
  readonly #turns: (() => void)[] = [];
  #newest: Exchange | undefined;
  #draining = false;
  #isParsed = true;
  #heardFin = false;
  #bytesWhenIdle = 0;
  #idleMs = 0;
  #headMs = 0;
  /** No less than what has been read of a head that is not whole. */
  #headBytes = 0;
  #refusedBytes = 0;
  #pipelinedBytes = 0;
  #heldBytes = 0;

  constructor(context: ProxyContext, socket: Socket) {
    this.#context = context;
    this.socket = socket;
    this.peerAddress = socket.remoteAddress ?? '';
    // node:http writes a flushed head in the default encoding, and a head has one character for each byte.
    socket.setDefaultEncoding('latin1');
    // node:http calls this after a last response. Closing with bytes unread would reset the caller and lose it.
    socket.destroySoon = () => this.#linger();
    socket.on('end', () => {
      this.#heardFin = true;
      if (this.#plain?.reader.isMidRequest) this.cut();
      else if (this.#current) this.#current.onCallerFin();
      else if (this.#plain) this.#linger();
    });
    socket.on('error', () => this.cut());
    socket.on('close', () => this.cut());
  }

  get wantsToClose(): boolean {
    return this.#draining && this.#turns.length === 0;
  }

  get hasSaidAll(): boolean {
    return this.#heardFin && this.#turns.length === 0;
  }

  get mayHaveLeft(): boolean {
    return this.#heardFin || this.#turns.length > 0;
  }

  get isBusy(): boolean {
    return this.#current !== undefined;
  }

  /** Reads plain requests from `early` on, and has node:http take over at the first that is not. */
  read(early: Buffer, attachNodeHttp: () => void): void {
    const toNodeHttp = (bytes: Buffer): void => {
      attachNodeHttp();
      this.#headBytes = 0;
      this.socket.on('data', this.#onParsed).emit('data', bytes);
    };
    if (!this.#context.readsPlain) return toNodeHttp(early);
    const reader = new PlainReader(this, this.#context.limits.maxHeaderBytes, this.#context.llhttp !== undefined);
    const onData = (bytes: Buffer): void => {
      reader.read(bytes);
      if (!this.#plain) return;
      this.#headBytes = reader.headBytes;
      this.#account();
    };
    const release = (bytes: Buffer): void => {
      stopListening(this.socket, onData);
      toNodeHttp(bytes);
    };
    this.#plain = { reader, release };
    this.socket.on('data', onData);
    onData(early);
  }

  handOver(bytes: Buffer): void {
    const plain = this.#plain;
    this.#plain = undefined;
    plain?.release(bytes);
  }

  resumeInTurn(): void {
    this.#turns.push(() => {});
    this.#pipelinedBytes += this.socket.readableLength;
  }

  onRequest(request: Inbound, response: Response): void {
    const exchange = new Exchange(this.#context, this, request, response);
    this.#newest = exchange;
    if (this.#current) this.#pipelinedBytes += sizeOf(request);
    this.#inTurn(() => this.#start(exchange));
  }

  /** node:http has let go of the socket. What follows the head stays unread unless the app accepts the upgrade. */
  onUpgrade(request: IncomingMessage, early: Buffer): void {
    this.#isParsed = false;
    this.socket.off('data', this.#onParsed);
    this.#headBytes = 0;
    this.#account();
    putBack(this.socket, early);
    this.#inTurn(() => {
      const response = new ServerResponse(request);
      response.shouldKeepAlive = false;
      response.assignSocket(this.socket);
      response.on('finish', () => this.#linger());
      this.#start(new Exchange(this.#context, this, inboundOf(request, true), response));
    });
  }

  /** Only the error's code is used: the error itself holds the bytes, and so perhaps a token. */
  onParseError(error: Error): void {
    const code = errorCode(error) ?? '';
    const callerLeft = !code.startsWith('HPE_') || code === 'HPE_INVALID_EOF_STATE';
    if (callerLeft) return this.cut();
    // The parser repeats its error for all further bytes.
    if (!this.#isParsed) return;
    this.#isParsed = false;
    const refusal = code === 'HPE_HEADER_OVERFLOW' ? 'headers_too_large' : 'bad_request';
    const cause = `the request cannot be parsed (${code})`;
    if (this.#newest && !this.#newest.request.body.complete) this.#newest.rejectMalformed(refusal, cause);
    else this.#inTurn(() => this.#refuseAndClose(refusal, cause));
  }

  onRefusedUpload(): void {
    const request = this.#current?.request;
    if (!request) return;
    // node:http keeps unfinished trailers, and does not say how much.
    const trailerBytes = request.shape.framing === 'chunked' ? this.#context.limits.maxHeaderBytes : 0;
    this.#refusedBytes = sizeOf(request) + trailerBytes;
    this.#account();
  }

  onExchangeDone(): void {
    if (this.#newest === this.#current) this.#newest = undefined;
    this.#current = undefined;
    this.#bytesWhenIdle = this.socket.bytesRead;
    this.#idleMs = 0;
    this.#headMs = 0;
    const turn = this.#turns.shift();
    this.#refusedBytes = 0;
    if (this.#turns.length === 0) this.#pipelinedBytes = 0;
    this.#account();
    if (!turn && this.#plain && this.#heardFin) this.#linger();
    if (!turn || !this.socket.writable) return;
    // Not at once: refusals take no turn of the event loop, so one caller's pipeline could keep it to itself.
    if (this.#turns.length === 0) setImmediate(() => this.#readOn());
    turn();
  }

  /** Serves what has arrived or is about to, and then closes. */
  drain(): void {
    this.#draining = true;
    this.#idleMs = 0;
  }

  cut(): void {
    this.#turns.length = 0;
    this.#current?.cut();
    this.socket.destroy();
    this.#account();
  }

  sweep(elapsedMs: number): void {
    if (this.#current) return this.#current.sweep(elapsedMs);
    const { limits } = this.#context;
    if (this.socket.writable && this.socket.bytesRead > this.#bytesWhenIdle) {
      this.#headMs += elapsedMs;
      if (this.#headMs > limits.headTimeoutMs) this.#refuseAndClose('request_timeout', 'the head came too slowly');
      return;
    }
    this.#idleMs += elapsedMs;
    if (this.#idleMs > this.#idleLimitMs()) this.cut();
  }

  /** node:http does not say how much of a head it holds, but that is at most what follows the last blank line. */
  readonly #onParsed = (chunk: Buffer): void => {
    // After an error or an upgrade, nothing more is kept.
    if (!this.#isParsed) return;
    if (this.#newest?.request.body.complete === false) {
      this.#headBytes = 0;
    } else {
      const at = chunk.lastIndexOf(HEAD_END);
      this.#headBytes = at < 0 ? this.#headBytes + chunk.length : chunk.length - at - HEAD_END.length;
    }
    this.#account();
  };

  #readOn(): void {
    if (this.#turns.length === 0 && this.#isParsed) this.socket.resume();
  }

  #account(): void {
    // While a request is served, what looks like the next head is most likely the end of its body.
    const waiting = this.#current && this.#refusedBytes === 0 ? 0 : this.#headBytes;
    const bytes = this.socket.destroyed ? 0 : waiting + this.#refusedBytes + this.#pipelinedBytes;
    if (bytes === this.#heldBytes) return;
    this.#heldBytes = bytes;
    this.#context.waitingRoom.hold(this, bytes);
  }

  #idleLimitMs(): number {
    const { limits } = this.#context;
    if (!this.socket.writable) return limits.lingerMs;
    if (this.#draining) return limits.drainIdleMs;
    return this.#bytesWhenIdle === 0 ? limits.headTimeoutMs : limits.callerIdleMs;
  }

  #inTurn(turn: () => void): void {
    if (!this.#current && this.socket.writable) return turn();
    const { maxPipelined, maxHeaderBytes } = this.#context.limits;
    if (this.#turns.push(turn) > maxPipelined) return this.cut();
    // A closing connection is never paused, and node:http keeps every head that it reads there.
    if (!this.socket.writable && this.socket.bytesRead - this.#bytesWhenIdle > maxHeaderBytes) return this.cut();
    // Later, because the parser resumes the socket at the end of each request.
    process.nextTick(() => {
      if (this.#turns.length > 0 && this.socket.writable) this.socket.pause();
    });
  }

  #start(exchange: Exchange): void {
    this.#current = exchange;
    // Not on the connection's arrival, so that it has the usual time to send its request.
    this.#draining ||= this.#context.isDraining;
    exchange.start();
  }

  #refuseAndClose(code: RefusalCode, cause: string): void {
    const { gate } = this.#context;
    const refusal = gate.refuse(code, cause);
    writeBareRefusal(this.socket, refusal);
    gate.record(refusal, this.#headMs / 1000);
    this.#linger();
  }

  /** Sends our FIN and reads on until the caller's. Nothing read from here on is served. */
  #linger(): void {
    this.#idleMs = 0;
    this.socket.end();
    this.socket.resume();
  }
}

function sizeOf({ target, headers }: Inbound): number {
  return headers.reduce((sum, text) => sum + text.length, REQUEST_OVERHEAD_BYTES + target.length);
}
