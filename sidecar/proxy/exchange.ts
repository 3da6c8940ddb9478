import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Cancel } from '../../bus/support/clock.ts';
import { describeError } from '../../bus/support/logger.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { Permit, Refusal, ResponseHooks, Verdict } from '../gate/contract.ts';
import { Inspector } from '../stomp/inspector.ts';
import type { StompSession } from '../stomp/session.ts';
import { BodyRelay, type BodyStream, type RelayObserver } from './body-relay.ts';
import type { AnswerHead, Call, CallObserver } from './call.ts';
import type { ProxyContext } from './context.ts';
import { DirectCall } from './direct-call.ts';
import { type OutboundHead, withoutExtensions } from './headers.ts';
import { writeAnswerHead, writeInterim, writeRefusal, writeSwitch } from './reply.ts';
import { type RequestShape, shapeOf } from './request-shape.ts';
import { Tunnel } from './tunnel.ts';
import { UpstreamCall } from './upstream-call.ts';

/** What an exchange needs of the connection that carries it. */
export interface Caller {
  readonly socket: Socket;
  readonly peerAddress: string;
  /** Whether the response now being written should be the connection's last. */
  readonly wantsToClose: boolean;
  /** Whether the caller has sent its FIN, with no request waiting after this one. */
  readonly hasSaidAll: boolean;
  onExchangeDone(): void;
}

type Phase = 'queued' | 'judging' | 'calling' | 'shaping' | 'answering' | 'tunnelling' | 'over';

/** One request, from its head to the last byte of its response. `cut` ends both of its sides. */
export class Exchange implements CallObserver, RelayObserver {
  readonly request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #context: ProxyContext;
  readonly #caller: Caller;
  readonly #shape: RequestShape;
  readonly #isWebSocket: boolean;
  #phase: Phase = 'queued';
  #startedAt = 0;
  #waitedMs = 0;
  /** Held from the verdict until it is recorded. */
  #unrecorded: Permit | undefined;
  /** Held from the verdict until the gate watches it. Most requests are over before that. */
  #unwatched: Permit | undefined;
  #stopWatching: Cancel | undefined;
  #isRefused = false;
  /** The plugins have had their one response. */
  #isShaped = false;
  /** A connection that the app has switched, while plugins have its head. */
  #heldApp: Socket | undefined;
  #call: Call | undefined;
  #upload: BodyRelay | undefined;
  #tunnel: Tunnel | undefined;
  #stomp: StompSession | undefined;
  #requestDone: boolean;
  #responseDone = false;

  constructor(
    context: ProxyContext,
    caller: Caller,
    request: IncomingMessage,
    response: ServerResponse,
    isUpgrade: boolean,
  ) {
    this.#context = context;
    this.#caller = caller;
    this.request = request;
    this.#response = response;
    this.#shape = shapeOf(request);
    this.#isWebSocket = isUpgrade && this.#shape.asksForWebSocket;
    this.#requestDone = isUpgrade || !this.#shape.hasBody;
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
    if (this.#shape.fault !== undefined) return this.rejectMalformed('bad_request', this.#shape.fault);

    const verdict = this.#context.gate.judge({
      method: request.method ?? '',
      target: request.url ?? '',
      headers: request.rawHeaders,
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
    const needsReset = this.#phase === 'answering' && this.request.httpVersionMinor === 0 && !this.#responseDone;
    this.#phase = 'over';
    this.#unwatch();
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
      this.#shape.fault = cause;
      return;
    }
    this.#response.shouldKeepAlive = false;
    this.#requestDone = true;
    this.#fail(code, cause);
  }

  onCallerFin(): void {
    if (this.#caller.hasSaidAll) this.#call?.halfClose();
  }

  onProgress(): void {
    this.#waitedMs = 0;
  }

  /** Between the verdict and the first sweep, this is what keeps bytes from outrunning an event. */
  mayRelay(): boolean {
    if (this.#unwatched && !this.#context.gate.isCurrent(this.#unwatched)) this.#watch();
    return !this.#isRefused;
  }

  onInterim(interim: AnswerHead): void {
    this.#waitedMs = 0;
    const isRepeat = interim.statusCode === 100 && this.#shape.expectsContinue;
    if (!isRepeat && this.request.httpVersionMinor === 1) writeInterim(this.#caller.socket, interim);
  }

  onAnswer(answer: AnswerHead, body: Buffer | BodyStream): void {
    if (this.#phase !== 'calling') return;
    if (this.#unrecorded?.hooks)
      this.#shapeAnswer(answer, this.#unrecorded.hooks, (shaped) => this.#relayAnswer(shaped, body));
    else this.#relayAnswer(answer, body);
  }

  onSwitched(answer: AnswerHead, app: Socket): void {
    const hooks = this.#unrecorded?.hooks;
    if (!hooks) return this.#openTunnel(answer, app);
    this.#heldApp = app;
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

  #relayAnswer(answer: AnswerHead, body: Buffer | BodyStream): void {
    if (!Buffer.isBuffer(body) && !body.complete) this.#watch();
    if (!this.mayRelay()) return;
    if (this.#caller.wantsToClose) this.#response.shouldKeepAlive = false;
    try {
      writeAnswerHead(this.#response, answer);
    } catch (error) {
      return this.#fail('upstream_unreachable', `the app's answer is malformed: ${describeError(error)}`);
    }
    this.#enter('answering');
    this.#recordPermit();
    if (Buffer.isBuffer(body)) return void this.#response.end(body);
    // A stream's head must not wait for its first chunk.
    if (!body.complete && body.readableLength === 0) this.#response.flushHeaders();
    new BodyRelay(body, this.#response, this);
  }

  #openTunnel(answer: AnswerHead, app: Socket): void {
    this.#heldApp = undefined;
    if (app.destroyed) return this.#fail('upstream_unreachable', 'the app left while plugins had its head');
    this.#enter('tunnelling');
    // It holds the permit, and so would keep that day's policies in memory for as long as the tunnel lasts.
    this.#call = undefined;
    writeSwitch(this.#caller.socket, answer);
    const inspector = this.#stomp && new Inspector(this.#stomp, app, (refusal) => this.#onRefusedAfterAll(refusal));
    this.#tunnel = new Tunnel(this.#caller.socket, app, inspector);
    this.#recordPermit();
    this.#watch();
  }

  onRelayed(relay: BodyRelay): void {
    if (relay === this.#upload) {
      this.#upload = undefined;
      this.#onRequestDone();
    } else if (this.#upload && (this.#response.statusCode >= 300 || !this.#call?.isWritable)) {
      // The app has answered early and wants no more. After a success it may well read on.
      this.#call?.abort();
      this.#discardUpload();
    }
  }

  onAppDone(): void {
    if (this.#upload) this.#discardUpload();
  }

  onAppFailed(cause: string): void {
    // Most apps take a FIN to mean that the caller has left, and hang up. That is no fault of theirs.
    if (this.#call?.isHalfClosed) this.cut();
    else this.#fail('upstream_unreachable', cause);
  }

  /** Applies the limit of whatever the exchange is waiting for. */
  sweep(elapsedMs: number): void {
    const { limits } = this.#context;
    this.#watch();
    this.#waitedMs += elapsedMs;
    const waited = this.#waitedMs;
    if (this.#tunnel) {
      if (this.#tunnel.isOverdue(elapsedMs, limits)) this.cut();
    } else if (this.#phase === 'judging') {
      if (waited > limits.verdictTimeoutMs) this.#fail('internal_error', 'the gate gave no verdict in time');
    } else if (this.#phase === 'calling') {
      this.#sweepCall(waited);
    } else if (this.#responseDone) {
      if (waited > (this.#upload ? limits.stallTimeoutMs : limits.lingerMs)) this.cut();
    } else if (this.#caller.socket.writableLength > 0 || this.#caller.hasSaidAll) {
      // A stream may be silent for ever, but not towards a caller who takes nothing or may have left.
      if (waited > limits.stallTimeoutMs) this.cut();
    }
  }

  #sweepCall(waited: number): void {
    const { limits } = this.#context;
    if (this.#call?.isConnecting) {
      if (waited > limits.connectTimeoutMs) this.#fail('upstream_unreachable', 'connecting to the app timed out');
    } else if (this.#upload && !this.#upload.isBlocked) {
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
      if (this.#isWebSocket) this.#stomp = this.#context.gate.inspect(verdict);
      this.#forward(this.#stomp ? withoutExtensions(verdict) : verdict);
    } else {
      this.#refuse(verdict);
    }
  }

  #forward(permit: Permit): void {
    const shape = this.#shape;
    const method = this.request.method ?? '';
    const head = { method, shape, permit, isWebSocket: this.#isWebSocket, defaultHost: this.#context.pool.authority };
    this.#enter('calling');
    this.#unrecorded = permit;
    this.#unwatched = permit;
    try {
      this.#callApp(head);
    } catch (error) {
      return this.#fail('internal_error', `the permitted request cannot be written: ${describeError(error)}`);
    }
    if (shape.expectsContinue) this.#response.writeContinue();
    this.onCallerFin();
    if (shape.framing === 'chunked') this.#watch();
  }

  #watch(): void {
    const permit = this.#unwatched;
    if (!permit) return;
    this.#unwatched = undefined;
    this.#stopWatching = this.#context.gate.watch(permit, (refusal) => this.#onRefusedAfterAll(refusal));
  }

  #unwatch(): void {
    this.#unwatched = undefined;
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  #onRefusedAfterAll(refusal: Refusal): void {
    this.#isRefused = true;
    this.#unwatch();
    if (this.#tunnel) return this.#tunnel.close(refusal, this.#context);
    if (this.#phase !== 'calling') return this.cut();
    this.#call?.abort();
    this.#refuse(refusal);
  }

  #callApp(head: OutboundHead): void {
    const context = this.#context;
    const { shape, permit, isWebSocket } = head;
    if (context.llhttp && !shape.hasBody && !isWebSocket) {
      this.#call = new DirectCall(context, context.llhttp, head, this);
      return;
    }
    const call = new UpstreamCall(context, head, this);
    this.#call = call;
    if (!shape.hasBody) return;
    if (permit.hooks?.maxBodyBytes !== undefined) this.#limitUpload(permit.hooks.maxBodyBytes);
    this.#upload = new BodyRelay(this.request, call.outbound, this, (name) => permit.isReserved(name));
  }

  /** It hears of each chunk before the relay does, so the app gets none that is over the limit. */
  #limitUpload(maxBytes: number): void {
    let bytes = 0;
    this.request.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= maxBytes || !this.#upload) return;
      this.#upload.stop();
      this.#upload = undefined;
      this.rejectMalformed('body_too_large', `the body is over ${maxBytes} bytes`);
    });
  }

  /** Answers in the app's place while that is still possible. */
  #fail(code: RefusalCode, cause: string): void {
    if (this.#phase !== 'judging' && this.#phase !== 'calling') return this.cut();
    this.#call?.abort();
    this.#refuse(this.#context.gate.refuse(code, cause));
  }

  #refuse(refusal: Refusal): void {
    const hooks = this.#isShaped ? undefined : this.#unrecorded?.hooks;
    if (!hooks) return this.#sendRefusal(refusal);
    this.#unwatch();
    this.#upload?.stop();
    this.#whenShaped(hooks.onRefusal(refusal), (shaped) => this.#sendRefusal(shaped));
  }

  #sendRefusal(refusal: Refusal): void {
    this.#call?.abort();
    this.#heldApp?.destroy();
    this.#unwatch();
    this.#enter('answering');
    if (this.#caller.wantsToClose) this.#response.shouldKeepAlive = false;
    writeRefusal(this.#response, refusal);
    if (this.#unrecorded) this.#recordPermit(refusal);
    else this.#record(refusal);
    this.#discardUpload();
  }

  /** Reads the rest of the body to nowhere, so that a caller who is still sending gets to see the answer. */
  #discardUpload(): void {
    this.#upload?.stop();
    this.#upload = undefined;
    if (this.#requestDone) return;
    if (this.request.readableEnded) this.#onRequestDone();
    else this.request.resume().on('end', () => this.#onRequestDone());
  }

  #onRequestDone(): void {
    this.#requestDone = true;
    this.#finishIfDone();
  }

  #finishIfDone(): void {
    if (this.#phase === 'over' || !this.#requestDone || !this.#responseDone) return;
    this.#phase = 'over';
    this.#unwatch();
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
