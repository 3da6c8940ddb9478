import { type Agent, ClientRequest, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { describeError } from '../../bus/support/logger.ts';
import { answerFault, type Call, type CallObserver, SAFE_METHODS } from './call.ts';
import type { ProxyContext } from './context.ts';
import { hasUnusualBody, headersForApp, type OutboundHead } from './headers.ts';

/** A call through node:http's client, which can make any: uploads and WebSocket handshakes too. */
export class UpstreamCall implements Call {
  outbound: ClientRequest;
  isHalfClosed = false;
  readonly #context: ProxyContext;
  readonly #head: OutboundHead;
  readonly #observer: CallObserver;
  #answer: IncomingMessage | undefined;
  #mayRetry: boolean;
  #over = false;

  /** Throws if the head cannot be written as HTTP. A body is the caller's to write to `outbound`. */
  constructor(context: ProxyContext, head: OutboundHead, observer: CallObserver) {
    this.#context = context;
    this.#head = head;
    this.#observer = observer;
    this.#mayRetry = SAFE_METHODS.has(head.method) && !head.shape.hasBody;
    this.outbound = this.#send(context.pool.agent);
  }

  get isConnecting(): boolean {
    return this.outbound.socket?.connecting ?? true;
  }

  get isWritable(): boolean {
    return this.outbound.socket?.writable ?? false;
  }

  halfClose(): void {
    const { outbound } = this;
    this.#mayRetry = false;
    const end = (): void => {
      // After a whole answer the socket may already be serving someone else.
      if (this.#over || this.#answer?.complete) return;
      this.isHalfClosed = true;
      outbound.socket?.end();
    };
    if (outbound.writableFinished) end();
    else outbound.once('finish', end);
  }

  abort(): void {
    const { outbound } = this;
    this.#over = true;
    // So it is, too, once its socket has gone back to the pool.
    if (outbound.destroyed) return;
    outbound.destroy();
    // If an upload has just ended after its answer, Node 24 now neither frees nor closes the socket.
    outbound.socket?.destroy();
  }

  #send(agent: Agent): ClientRequest {
    const { method, permit, shape } = this.#head;
    const isWebSocket = shape.asksForWebSocket;
    const outbound = new ClientRequest({
      agent,
      method,
      path: permit.target,
      headers: headersForApp(this.#head),
      maxHeaderSize: this.#context.limits.maxHeaderBytes,
      insecureHTTPParser: false,
    });
    // No limit on the count, which would drop headers in silence. Their size is limited.
    outbound.maxHeadersCount = 0;
    if (isWebSocket || hasUnusualBody(method, shape)) outbound.shouldKeepAlive = false;

    outbound.on('information', (interim) => {
      this.#mayRetry = false;
      if (!this.#over) this.#observer.onInterim(interim);
    });
    outbound.on('response', (answer) => this.#onResponse(answer));
    outbound.on('error', (error) => this.#onGone(outbound, error));
    outbound.on('close', () => this.#onGone(outbound));
    if (isWebSocket) outbound.on('upgrade', (answer, socket, early) => this.#onUpgrade(answer, socket, early));

    if (shape.hasBody) outbound.flushHeaders();
    else outbound.end();
    return outbound;
  }

  #onResponse(answer: IncomingMessage): void {
    this.#mayRetry = false;
    const fault = answerFault(answer);
    if (fault !== undefined) return this.#fail(fault);
    this.#answer = answer;
    // By then the parser has seen all that came with the head: a fault there is still a clean 502.
    process.nextTick(() => {
      if (!this.#over || answer.complete) this.#observer.onAnswer(answer, answer);
    });
  }

  #onUpgrade(answer: IncomingMessage, socket: Socket, early: Buffer): void {
    if (this.#over || answer.headers.upgrade?.toLowerCase() !== 'websocket') {
      socket.destroy();
      return this.#fail('the app switched to a protocol other than WebSocket');
    }
    this.#over = true;
    if (early.length > 0) socket.unshift(early);
    this.#observer.onSwitched(answer, socket);
  }

  #onGone(outbound: ClientRequest, error?: Error): void {
    if (this.#over || outbound !== this.outbound) return;
    if (this.#answer?.complete) {
      this.#over = true;
      this.#observer.onAppDone();
    } else if (this.#mayRetry && outbound.reusedSocket && error && !('rawPacket' in error)) {
      // The app closed an idle connection just as we reused it.
      if (this.#observer.mayRelay()) this.outbound = this.#send(this.#context.pool.freshAgent);
    } else {
      this.#fail(error ? describeError(error) : 'the app closed the connection');
    }
  }

  #fail(cause: string): void {
    if (this.#over) return;
    this.abort();
    this.#observer.onAppFailed(cause);
  }
}
