import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { describeError } from '../../bus/support/logger.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { Permit, Refusal, ResponseHooks, Verdict } from '../gate/contract.ts';
import { LazyWatch } from '../gate/lazy-watch.ts';
import { Inspector } from '../stomp/inspector.ts';
import type { StompSession } from '../stomp/session.ts';
import { BodyRelay, type RelayObserver } from './body-relay.ts';
import type { AnswerBody, AnswerHead, Call, CallObserver } from './call.ts';
import type { ProxyContext } from './context.ts';
import { DirectCall } from './direct-call.ts';
import { hasUnusualBody, type OutboundHead, withoutExtensions } from './headers.ts';
import type { Inbound } from './inbound.ts';
import { type Response, writeAnswerHead, writeInterim, writeRefusal, writeSwitch } from './response.ts';
import { Tunnel } from './tunnel.ts';
import { Upload, type UploadObserver } from './upload.ts';
import { UpstreamCall } from './upstream-call.ts';

/** What an exchange needs of the connection that carries it. */
export interface Caller {
  readonly socket: Socket;
  readonly peerAddress: string;
  /** Whether the response now being written should be the connection's last. */
  readonly wantsToClose: boolean;
  /** Whether the caller has sent its FIN, with no request waiting after this one. */
  readonly hasSaidAll: boolean;
  /** Also true while pipelined bytes wait, since a FIN behind them is not heard. */
  readonly mayHaveLeft: boolean;
  /** The request was refused, and is kept only until its body has gone by. */
  onRefusedUpload(): void;
  onExchangeDone(): void;
}

type Phase = 'queued' | 'judging' | 'calling' | 'shaping' | 'answering' | 'tunnelling' | 'over';

/** One request, from its head to the last byte of its response. `cut` ends both of its sides. */
export class Exchange implements CallObserver, RelayObserver, UploadObserver {
  readonly request: Inbound;
  readonly #response: Response;
  readonly #context: ProxyContext;
  readonly #caller: Caller;
  readonly #upload: Upload | undefined;
  #phase: Phase = 'queued';
  #startedAt = 0;
  #waitedMs = 0;
  /** Held from the verdict until it is recorded. */
  #unrecorded: Permit | undefined;
  #watch: LazyWatch | undefined;
  #isRefused = false;
  /** The plugins have had their one response. */
  #isShaped = false;
  /** A connection that the app has switched, until the caller has its head. */
  #heldApp: Socket | undefined;
  #call: Call | undefined;
  #tunnel: Tunnel | undefined;
  #stomp: StompSession | undefined;
  #responseDone = false;

  constructor(context: ProxyContext, caller: Caller, request: Inbound, response: Response) {
    this.#context = context;
    this.#caller = caller;
    this.request = request;
    this.#response = response;
    // node:http reads no body after the head of a CONNECT.
    if (request.shape.hasBody && request.method !== 'CONNECT') this.#upload = new Upload(request, this);
  }

  start(): void {
    const { request } = this;
    this.#phase = 'judging';
    this.#startedAt = performance.now();
    this.#response.on('finish', () => {
      this.#responseDone = true;
      this.#waitedMs = 0;
      this.#finishIfDone();
    });
    if (this.request.shape.fault !== undefined) return this.rejectMalformed('bad_request', this.request.shape.fault);

    const verdict = this.#context.gate.judge({
      method: request.method,
      target: request.target,
      headers: request.headers,
      peerAddress: this.#caller.peerAddress,
      port: this.#context.pool.port,
    });
    if (!(verdict instanceof Promise)) return this.#act(verdict);
    verdict.then(
      (settled) => this.#act(settled),
      () => this.#fail('internal_error', 'the gate failed'),
    );
  }

  /** Ends the exchange on both sides, in a way that the caller cannot take for a whole response. */
  cut(): void {
    if (this.#phase === 'over') return;
    const { socket } = this.#caller;
    // An HTTP/1.0 body may end with the connection, so only a reset shows that it was cut short.
    const needsReset = this.#phase === 'answering' && !this.request.isHttp11 && !this.#responseDone;
    this.#phase = 'over';
    this.#watch?.stop();
    this.#recordPermit();
    this.#upload?.stop();
    this.#call?.abort();
    this.#heldApp?.destroy();
    if (needsReset && socket.writable) socket.resetAndDestroy();
    else socket.destroy();
    this.#tunnel?.releaseApp(this.#context.limits.lingerMs);
  }

  /** The request cannot be read to its end, so nothing after it on the connection can be either. */
  rejectMalformed(code: RefusalCode, cause: string): void {
    if (this.#phase === 'queued') {
      this.request.shape.fault = cause;
      return;
    }
    this.#response.shouldKeepAlive = false;
    if (this.#upload) this.#upload.isDone = true;
    this.#fail(code, cause);
  }

  onCallerFin(): void {
    if (this.#caller.hasSaidAll) this.#call?.halfClose();
  }

  onProgress(): void {
    this.#waitedMs = 0;
  }

  mayRelay(): boolean {
    this.#watch?.startIfOutdated();
    return !this.#isRefused;
  }

  onInterim(interim: AnswerHead): void {
    this.#waitedMs = 0;
    const isRepeat = interim.statusCode === 100 && this.request.shape.expectsContinue;
    if (isRepeat || !this.request.isHttp11 || this.#phase !== 'calling') return;
    try {
      writeInterim(this.#caller.socket, interim);
    } catch (error) {
      this.#failMalformed(error);
    }
  }

  onAnswer(answer: AnswerHead, body: AnswerBody): void {
    if (this.#phase !== 'calling') return;
    if (this.#unrecorded?.hooks)
      this.#shapeAnswer(answer, this.#unrecorded.hooks, (shaped) => this.#relayAnswer(shaped, body));
    else this.#relayAnswer(answer, body);
  }

  onSwitched(answer: AnswerHead, app: Socket): void {
    const hooks = this.#unrecorded?.hooks;
    this.#heldApp = app;
    if (!hooks) return this.#openTunnel(answer, app);
    this.#shapeAnswer(answer, hooks, (shaped) => this.#openTunnel(shaped, app));
  }

  /** The app's body waits unread while plugins have its head. */
  #shapeAnswer(answer: AnswerHead, hooks: ResponseHooks, relay: (shaped: AnswerHead) => void): void {
    const { statusCode = 0, statusMessage, rawHeaders } = answer;
    this.#whenShaped(hooks.onResponse({ status: statusCode, headers: rawHeaders }), (shaped) => {
      if (shaped.kind === 'refusal') return this.#sendRefusal(shaped);
      const { status, headers } = shaped;
      this.#phase = 'calling';
      this.#isShaped = true;
      relay({
        statusCode: status,
        statusMessage: status === statusCode ? statusMessage : STATUS_CODES[status],
        rawHeaders: headers,
      });
    });
  }

  #whenShaped<Shaped>(outcome: Shaped | Promise<Shaped>, send: (shaped: Shaped) => void): void {
    if (!(outcome instanceof Promise)) return send(outcome);
    this.#enter('shaping');
    void outcome.then((shaped) => this.#phase === 'shaping' && send(shaped));
  }

  #relayAnswer(answer: AnswerHead, body: AnswerBody): void {
    const isWhole = typeof body === 'string' || Buffer.isBuffer(body);
    if (!isWhole && !body.complete) this.#watch?.start();
    if (!this.mayRelay()) return;
    if (this.#caller.wantsToClose) this.#response.shouldKeepAlive = false;
    try {
      writeAnswerHead(this.#response, this.request, answer);
    } catch (error) {
      return this.#failMalformed(error);
    }
    this.#enter('answering');
    this.#recordPermit();
    if (isWhole) return void this.#response.end(body, 'latin1');
    // A stream's head must not wait for its first chunk.
    if (!body.complete && body.readableLength === 0) this.#response.flushHeaders();
    new BodyRelay(body, this.#response, this);
  }

  #openTunnel(answer: AnswerHead, app: Socket): void {
    if (app.destroyed) return this.#fail('upstream_unreachable', 'the app left while plugins had its head');
    try {
      writeSwitch(this.#caller.socket, answer);
    } catch (error) {
      return this.#failMalformed(error);
    }
    this.#heldApp = undefined;
    this.#enter('tunnelling');
    // It holds the permit, and so would keep that day's policies in memory for as long as the tunnel lasts.
    this.#call = undefined;
    const inspector = this.#stomp && new Inspector(this.#stomp, app, (refusal) => this.#onRefusedAfterAll(refusal));
    this.#tunnel = new Tunnel(this.#caller.socket, app, inspector);
    this.#recordPermit();
    this.#watch?.start();
  }

  onRelayed(): void {
    // The app has answered early and wants no more. After a success it may well read on.
    if (!this.#upload?.isRelaying || (this.#response.statusCode < 300 && this.#call?.isWritable)) return;
    this.#call?.abort();
    this.#upload.discard();
  }

  onUploaded(): void {
    this.#finishIfDone();
  }

  onTooLarge(maxBytes: number): void {
    this.rejectMalformed('body_too_large', `the body is over ${maxBytes} bytes`);
  }

  onAppDone(): void {
    if (this.#upload?.isRelaying) this.#upload.discard();
  }

  onAppFailed(cause: string): void {
    // Most apps take a FIN to mean that the caller has left, and hang up. That is no fault of theirs.
    if (this.#call?.isHalfClosed) this.cut();
    else this.#fail('upstream_unreachable', cause);
  }

  /** Applies the limit of whatever the exchange is waiting for. */
  sweep(elapsedMs: number): void {
    const { limits } = this.#context;
    this.#watch?.sweep();
    this.#waitedMs += elapsedMs;
    const waited = this.#waitedMs;
    if (this.#tunnel) {
      if (this.#tunnel.isOverdue(elapsedMs, limits)) this.cut();
    } else if (this.#phase === 'judging') {
      if (waited > limits.verdictTimeoutMs) this.#fail('internal_error', 'the gate gave no verdict in time');
    } else if (this.#phase === 'calling') {
      this.#sweepCall(waited);
    } else if (this.#responseDone) {
      if (waited > (this.#upload?.isRelaying ? limits.stallTimeoutMs : limits.lingerMs)) this.cut();
    } else if (this.#caller.socket.writableLength > 0 || this.#caller.mayHaveLeft) {
      // A stream may be silent for ever, but not towards a caller who takes nothing or may have left.
      if (waited > limits.stallTimeoutMs) this.cut();
    }
  }

  #sweepCall(waited: number): void {
    const { limits } = this.#context;
    if (this.#call?.isConnecting) {
      if (waited > limits.connectTimeoutMs) this.#fail('upstream_unreachable', 'connecting to the app timed out');
    } else if (this.#upload?.waitsForCaller) {
      if (waited > limits.stallTimeoutMs) this.rejectMalformed('request_timeout', 'the upload stalled');
    } else if (waited > limits.upstreamTimeoutMs) {
      this.#fail('upstream_timeout', `the app sent no response in ${limits.upstreamTimeoutMs} ms`);
    }
  }

  #act(verdict: Verdict): void {
    if (this.#phase !== 'judging') {
      // With no response begun, the caller left while the gate was deciding, and nothing is recorded yet.
      if (!this.#response.headersSent) this.#record(verdict);
      else if (verdict.kind === 'permit') verdict.hooks?.onDone();
    } else if (verdict.kind === 'permit') {
      if (this.request.shape.asksForWebSocket) this.#stomp = this.#context.gate.inspect(verdict);
      this.#forward(this.#stomp ? withoutExtensions(verdict) : verdict);
    } else {
      this.#refuse(verdict);
    }
  }

  #forward(permit: Permit): void {
    const { method, shape, headers: parsedHeaders } = this.request;
    const { gate, pool } = this.#context;
    this.#enter('calling');
    this.#unrecorded = permit;
    this.#watch = new LazyWatch(gate, permit, (refusal) => this.#onRefusedAfterAll(refusal));
    try {
      this.#callApp({ method, shape, permit, parsedHeaders, defaultHost: pool.authority });
    } catch (error) {
      return this.#fail('internal_error', `the permitted request cannot be written: ${describeError(error)}`);
    }
    if (shape.expectsContinue) this.#response.writeContinue?.();
    this.onCallerFin();
    if (shape.framing === 'chunked') this.#watch?.start();
  }

  #onRefusedAfterAll(refusal: Refusal): void {
    this.#isRefused = true;
    this.#watch?.stop();
    if (this.#tunnel) return this.#tunnel.close(refusal, this.#context);
    if (this.#phase !== 'calling') return this.cut();
    this.#call?.abort();
    this.#refuse(refusal);
  }

  #callApp(head: OutboundHead): void {
    const context = this.#context;
    const { method, shape, permit } = head;
    const needsRelay = hasUnusualBody(method, shape) || permit.hooks?.maxBodyBytes !== undefined;
    const body = shape.hasBody ? (needsRelay ? undefined : this.request.wholeBody) : '';
    if (context.llhttp && body !== undefined && !shape.asksForWebSocket) {
      this.#call = new DirectCall(context, context.llhttp, head, body, this);
      return this.#upload?.discard();
    }
    const call = new UpstreamCall(context, head, this);
    this.#call = call;
    this.#upload?.relayTo(call.outbound, permit);
  }

  /** Answers in the app's place while that is still possible. */
  #fail(code: RefusalCode, cause: string): void {
    if (this.#phase !== 'judging' && this.#phase !== 'calling') return this.cut();
    this.#call?.abort();
    this.#refuse(this.#context.gate.refuse(code, cause));
  }

  #failMalformed(error: unknown): void {
    this.#fail('upstream_unreachable', `the app's answer is malformed: ${describeError(error)}`);
  }

  #refuse(refusal: Refusal): void {
    const hooks = this.#isShaped ? undefined : this.#unrecorded?.hooks;
    if (!hooks) return this.#sendRefusal(refusal);
    this.#watch?.stop();
    this.#upload?.stop();
    this.#whenShaped(hooks.onRefusal(refusal), (shaped) => this.#sendRefusal(shaped));
  }

  #sendRefusal(refusal: Refusal): void {
    this.#call?.abort();
    this.#heldApp?.destroy();
    this.#watch?.stop();
    this.#enter('answering');
    if (this.#caller.wantsToClose) this.#response.shouldKeepAlive = false;
    writeRefusal(this.#response, refusal);
    if (this.#unrecorded) this.#recordPermit(refusal);
    else this.#record(refusal);
    this.#upload?.discard();
    if (this.#upload?.isDone === false) this.#caller.onRefusedUpload();
  }

  #finishIfDone(): void {
    if (this.#phase === 'over' || this.#upload?.isDone === false || !this.#responseDone) return;
    this.#phase = 'over';
    this.#watch?.stop();
    this.#call?.abort();
    this.#caller.onExchangeDone();
  }

  #enter(phase: Phase): void {
    this.#phase = phase;
    this.#waitedMs = 0;
  }

  #recordPermit(failure?: Refusal): void {
    const permit = this.#unrecorded;
    this.#unrecorded = undefined;
    if (permit) this.#record(permit, failure);
  }

  #record(verdict: Verdict, failure?: Refusal): void {
    this.#context.gate.record(verdict, (performance.now() - this.#startedAt) / 1000, failure);
  }
}
