import { Readable } from 'node:stream';
import { describeError } from '../../bus/support/logger.ts';
import { NO_ANSWER, type ParsedAnswer } from './answer-parser.ts';
import type { AppSocket, SocketReader } from './app-socket.ts';
import type { BodyStream } from './body-relay.ts';
import { type Call, type CallObserver, SAFE_METHODS } from './call.ts';
import type { ProxyContext } from './context.ts';
import { serializeRequest } from './head-text.ts';
import type { OutboundHead } from './headers.ts';
import type { LlhttpClass } from './llhttp.ts';
import { writeAtOnce } from './shortcuts.ts';
import { inWriteBurst } from './write-burst.ts';

/**
 * A call with no upgrade and at most a small body, written straight to a pooled socket. Most are such, and most of their answers
 * come in one read, so they need none of the streams and listeners that node:http's client sets up for each call.
 */
export class DirectCall implements Call, SocketReader {
  isHalfClosed = false;
  readonly #context: ProxyContext;
  readonly #llhttp: LlhttpClass;
  readonly #observer: CallObserver;
  readonly #method: string;
  readonly #request: string;
  #isDue = true;
  /** Undefined until the request is sent, and once the call is over. */
  #socket: AppSocket | undefined;
  #answer = NO_ANSWER;
  #body: BodyStream | undefined;
  #mayRetry = false;

  /** Throws if the head cannot be written as HTTP. */
  constructor(context: ProxyContext, llhttp: LlhttpClass, head: OutboundHead, body: string, observer: CallObserver) {
    this.#context = context;
    this.#llhttp = llhttp;
    this.#observer = observer;
    this.#method = head.method;
    this.#request = serializeRequest(head) + body;
    inWriteBurst(() => this.#start());
  }

  get isConnecting(): boolean {
    return this.#socket?.connecting ?? false;
  }

  get isWritable(): boolean {
    return this.#socket?.writable ?? false;
  }

  halfClose(): void {
    this.#start();
    if (!this.#socket) return;
    this.#mayRetry = false;
    this.isHalfClosed = true;
    this.#socket.end();
  }

  abort(): void {
    this.#isDue = false;
    this.#letGo()?.destroy();
  }

  onParsed(): void {
    const answer = this.#answer;
    if (answer.fault !== undefined) return this.#onFault(answer.fault);
    if (answer.head && answer.plainBody !== undefined) {
      this.#release();
      return this.#observer.onAnswer(answer.head, answer.plainBody);
    }
    for (const interim of answer.interims.splice(0)) this.#observer.onInterim(interim);
    if (!answer.head) return;
    if (answer.isComplete) this.#release();
    if (this.#body) return this.#feed(this.#body);
    if (answer.isComplete && answer.fields.length === 0) {
      const only = answer.chunks.length === 1 ? answer.chunks[0] : undefined;
      return this.#observer.onAnswer(answer.head, only ?? Buffer.concat(answer.chunks));
    }
    const stream = new Readable({ read: (): void => void this.#socket?.resume() });
    this.#body = Object.assign(stream, { complete: false, rawTrailers: answer.fields });
    this.#feed(this.#body);
    this.#observer.onAnswer(answer.head, this.#body);
  }

  onHeard(): void {
    this.#mayRetry = false;
  }

  onLost(error?: Error): void {
    this.#onFault(error ? describeError(error) : 'the app closed the connection');
  }

  /** The connection is taken only now, so that nothing which came before the request can pass for its answer. */
  #start(): void {
    if (!this.#isDue || !this.#observer.mayRelay()) return;
    this.#isDue = false;
    const { pool } = this.#context;
    const idle = pool.takeIdle();
    this.#mayRetry = idle !== undefined && SAFE_METHODS.has(this.#method);
    this.#answer = this.#send(idle ?? pool.connect());
  }

  #send(socket: AppSocket): ParsedAnswer {
    this.#socket = socket;
    const answer = socket.lendTo(this, this.#llhttp).expect(this.#method, this.#context.limits.maxHeaderBytes);
    const rest = writeAtOnce(socket, this.#request);
    if (rest !== '') socket.write(rest, 'latin1');
    return answer;
  }

  #feed(body: BodyStream): void {
    const { chunks, isComplete } = this.#answer;
    for (const chunk of chunks.splice(0)) if (!body.push(chunk)) this.#socket?.pause();
    body.complete = isComplete;
    if (isComplete) body.push(null);
  }

  #onFault(cause: string): void {
    this.abort();
    if (!this.#mayRetry) return this.#observer.onAppFailed(cause);
    // The app closed an idle connection just as we reused it.
    this.#mayRetry = false;
    if (this.#observer.mayRelay()) this.#answer = this.#send(this.#context.pool.connect());
  }

  #release(): void {
    const socket = this.#letGo();
    const isClean = socket?.writableLength === 0 && socket.readableLength === 0;
    if (isClean && this.#answer.keepsAlive) this.#context.pool.release(socket.resume());
    else socket?.destroy();
  }

  #letGo(): AppSocket | undefined {
    const socket = this.#socket;
    this.#socket = undefined;
    socket?.takeBack();
    return socket;
  }
}
