import type { ClientHttp2Stream, Http2Session, IncomingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { performance } from 'node:perf_hooks';
import { errorCode } from '../../bus/support/logger.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { Permit, RawHeaders, Refusal, ResponseHead, Verdict } from '../gate/contract.ts';
import { LazyWatch } from '../gate/lazy-watch.ts';
import type { ProxyContext } from '../proxy/context.ts';
import type { AppLink, OpenStream, Waiter } from './app-link.ts';
import { fieldsForApp, fieldsForCaller, responseHeadOf, toFields } from './fields.ts';
import { grpcStatusOf, isGrpc, timeoutMs } from './grpc.ts';
import { Inflow, type InflowObserver } from './inflow.ts';
import { Outflow } from './outflow.ts';
import { writeHead, writeRefusal } from './reply.ts';
import { type Head, headersForGate } from './request-head.ts';
import { CANCEL, END_STREAM, INTERNAL_ERROR, NO_ERROR, REFUSED_STREAM, reset } from './runtime.ts';

const MAX_INTERIM_HEADS = 16;

/** What an exchange needs of the connection that carries it. */
export interface StreamCaller {
  readonly peerAddress: string;
  readonly link: AppLink;
  /** The caller ended a stream that was not yet answered. */
  onAbandoned(): void;
  /** Not before the verdict, so that a stream which is reset keeps its place while the gate works on it. */
  onExchangeDone(exchange: StreamExchange): void;
}

/** In `answered` the response's end has been written, though the caller may not have taken it yet. */
type Phase = 'judging' | 'calling' | 'shaping' | 'answering' | 'answered' | 'over';

/** One stream of a caller, and the stream to the app that serves it. */
export class StreamExchange implements InflowObserver, Waiter {
  readonly #context: ProxyContext;
  readonly #caller: StreamCaller;
  readonly #stream: ServerHttp2Stream;
  readonly #head: Head;
  readonly #isGrpc: boolean;
  readonly #startedAt = performance.now();
  readonly #upload: Inflow | undefined;
  #phase: Phase = 'judging';
  #waitedMs = 0;
  #awaitsVerdict = false;
  #isRecorded = false;
  /** Held from the verdict until it is recorded. */
  #unrecorded: Permit | undefined;
  #watch: LazyWatch | undefined;
  #isRefused = false;
  #uploadAllowance = Number.POSITIVE_INFINITY;
  #interimHeads = 0;
  #app: ClientHttp2Stream | undefined;
  /** A stream forgets its session when it is destroyed. */
  #appSession: Http2Session | undefined;
  #download: Inflow | undefined;
  #toApp: Outflow | undefined;
  #toCaller: Outflow | undefined;

  constructor(context: ProxyContext, caller: StreamCaller, stream: ServerHttp2Stream, head: Head) {
    this.#context = context;
    this.#caller = caller;
    this.#stream = stream;
    this.#head = head;
    this.#isGrpc = isGrpc(head.fields['content-type']);
    this.#upload = head.endsStream ? undefined : new Inflow(stream, this);
    const onClosed = (): void => this.#onCallerClosed();
    stream.on('aborted', onClosed).on('close', onClosed);
  }

  start(): void {
    const { gate, limits, pool } = this.#context;
    const headers = headersForGate(this.#head, limits.maxHeaderBytes);
    if ('cause' in headers) return this.#fail(headers.code, headers.cause);
    const { ':method': method = '', ':path': target = '' } = this.#head.fields;
    const verdict = gate.judge({ method, target, headers, peerAddress: this.#caller.peerAddress, port: pool.port });
    if (!(verdict instanceof Promise)) return this.#act(verdict);
    this.#awaitsVerdict = true;
    verdict.then(
      (settled) => this.#act(settled),
      () => this.#act(gate.refuse('internal_error', 'the gate failed')),
    );
  }

  /** Ends both sides, in a way that neither can take for a whole message. */
  cut(code: number = INTERNAL_ERROR): void {
    if (this.#phase === 'over') return;
    this.#phase = 'over';
    this.#leaveApp();
    if (this.#unrecorded) this.#record(this.#unrecorded);
    reset(this.#stream, code);
    if (!this.#awaitsVerdict) this.#caller.onExchangeDone(this);
  }

  onTurn(open: OpenStream): void {
    const permit = this.#unrecorded;
    if (!permit || !this.#isStillPermitted()) return;
    let app: ClientHttp2Stream;
    try {
      app = open(fieldsForApp(this.#head, permit, this.#context.pool.authority), this.#upload !== undefined);
    } catch (error) {
      // Only the code is used: the message may quote a header.
      const code = errorCode(error);
      const refusal = code === 'ERR_HTTP2_HEADER_SINGLE_VALUE' ? 'bad_request' : 'internal_error';
      return this.#fail(refusal, `the permitted request cannot be written (${code})`);
    }
    this.#app = app;
    this.#appSession = app.session;
    this.#waitedMs = 0;
    this.#download = new Inflow(app, this);
    app.on('headers', (fields: IncomingHttpHeaders, _flags: number, raw: RawHeaders = []) =>
      this.#onInterim(fields, raw),
    );
    app.on('response', (fields: IncomingHttpHeaders, flags: number, raw: RawHeaders = []) =>
      this.#onAnswer({ fields, raw, endsStream: (flags & END_STREAM) !== 0 }),
    );
    app.on('close', () => this.#leaveAppIfDone());
    if (!this.#upload) return;
    this.#toApp = new Outflow(app, this.#isGrpc);
    this.#upload.relayTo(this.#toApp, (name) => permit.isReserved(name));
  }

  onUnreachable(cause: string): void {
    this.#fail('upstream_unreachable', cause);
  }

  mayRelay(inflow: Inflow, bytes: number): boolean {
    if (inflow === this.#upload) {
      this.#uploadAllowance -= bytes;
      if (this.#uploadAllowance < 0) this.#fail('body_too_large', 'the body is over its limit');
    }
    return this.#isStillPermitted();
  }

  onRelayed(inflow: Inflow): void {
    if (inflow !== this.#download) return;
    this.#enter('answered');
    this.#leaveAppIfDone();
  }

  onBroken(inflow: Inflow): void {
    if (inflow === this.#upload) return this.#onCallerClosed();
    const code = this.#app?.rstCode ?? NO_ERROR;
    // REFUSED_STREAM tells the caller that it is safe to try again, which holds even if the app has since hung up.
    const isAppsOwnReset = code === REFUSED_STREAM || (code !== NO_ERROR && this.#appSession?.destroyed === false);
    if (!isAppsOwnReset) return this.#fail('upstream_unreachable', 'the app left before its answer was whole');
    const permit = this.#unrecorded;
    if (permit) this.#record(permit, this.#context.gate.refuse('upstream_unreachable', `the app sent reset ${code}`));
    this.cut(code);
  }

  /** Applies the limit of whatever the exchange is waiting for. */
  sweep(elapsedMs: number): void {
    this.#watch?.sweep();
    this.#leaveAppIfDone();
    this.#waitedMs += elapsedMs;
    if (this.#toApp) this.#toApp.quietMs += elapsedMs;
    if (this.#toCaller) this.#toCaller.quietMs += elapsedMs;
    const { verdictTimeoutMs, stallTimeoutMs } = this.#context.limits;
    if (this.#phase === 'judging' || this.#phase === 'shaping') {
      if (this.#waitedMs > verdictTimeoutMs) this.#fail('internal_error', 'the gate gave no verdict in time');
    } else if (this.#phase === 'calling') {
      this.#sweepCall();
    } else if (this.#phase === 'answered') {
      this.#sweepAnswered();
    } else if ([this.#toApp, this.#toCaller].some((flow) => flow?.isBlocked && flow.quietMs > stallTimeoutMs)) {
      this.cut();
    }
  }

  #sweepCall(): void {
    const { stallTimeoutMs, upstreamTimeoutMs } = this.#context.limits;
    const toApp = this.#toApp;
    const waited = toApp?.quietMs ?? this.#waitedMs;
    if (toApp && !toApp.isBlocked && !this.#upload?.isWhole) {
      // A gRPC stream may rest between messages for as long as it likes.
      if (!toApp.isBetweenMessages && waited > stallTimeoutMs) this.#fail('request_timeout', 'the upload stalled');
      return;
    }
    const limit = Math.max(upstreamTimeoutMs, this.#isGrpc ? timeoutMs(this.#head.fields['grpc-timeout']) : 0);
    if (waited > limit) this.#fail('upstream_timeout', `the app sent no response in ${limit} ms`);
  }

  #sweepAnswered(): void {
    const { stallTimeoutMs, closeTimeoutMs } = this.#context.limits;
    const quietMs = this.#toCaller?.quietMs ?? this.#waitedMs;
    if (this.#toCaller?.isBlocked) {
      if (this.#isRefused ? this.#waitedMs > closeTimeoutMs : quietMs > stallTimeoutMs) this.cut();
    } else if (this.#app || !this.#upload || this.#upload.isWhole) {
      // An app that has answered early may read on.
      if ((this.#toApp?.quietMs ?? quietMs) > stallTimeoutMs) this.cut();
    } else if (quietMs > closeTimeoutMs) {
      // It tells the caller to stop sending, and to keep the answer.
      this.cut(NO_ERROR);
    }
  }

  #act(verdict: Verdict): void {
    this.#awaitsVerdict = false;
    if (this.#phase !== 'judging') {
      if (!this.#isRecorded) this.#record(verdict);
      else if (verdict.kind === 'permit') verdict.hooks?.onDone();
      if (this.#phase === 'over') this.#caller.onExchangeDone(this);
    } else if (verdict.kind === 'refusal') {
      this.#sendRefusal(verdict);
    } else {
      this.#enter('calling');
      this.#unrecorded = verdict;
      this.#watch = new LazyWatch(this.#context.gate, verdict, (refusal) => this.#refuse(refusal));
      this.#uploadAllowance = verdict.hooks?.maxBodyBytes ?? Number.POSITIVE_INFINITY;
      this.#caller.link.enqueue(this);
    }
  }

  #onInterim(fields: IncomingHttpHeaders, raw: RawHeaders): void {
    if (this.#phase !== 'calling' || ++this.#interimHeads > MAX_INTERIM_HEADS || !this.#isStillPermitted()) return;
    try {
      this.#stream.additionalHeaders({ ...toFields(raw), ':status': fields[':status'] });
    } catch {
      // It was only a hint.
    }
  }

  #onAnswer(answer: Head): void {
    if (this.#phase !== 'calling' || !this.#isStillPermitted()) return;
    const head = responseHeadOf(answer);
    this.#whenShaped(this.#unrecorded?.hooks?.onResponse(head) ?? head, (shaped) => {
      if (shaped.kind === 'refusal') this.#sendRefusal(shaped);
      else if (this.#isStillPermitted()) this.#relayAnswer(answer, shaped);
    });
  }

  #whenShaped<Shaped>(outcome: Shaped | Promise<Shaped>, send: (shaped: Shaped) => void): void {
    this.#enter('shaping');
    if (!(outcome instanceof Promise)) return send(outcome);
    void outcome.then((shaped) => this.#phase === 'shaping' && send(shaped));
  }

  #relayAnswer(answer: Head, shaped: ResponseHead): void {
    if (this.#stream.closed) return this.#onCallerClosed();
    const body = { isEmpty: answer.endsStream, isGrpc: this.#isGrpc && isGrpc(answer.fields['content-type']) };
    try {
      this.#toCaller = writeHead(this.#stream, fieldsForCaller(answer, shaped), body);
    } catch (error) {
      return this.#fail('upstream_unreachable', `the app's answer is malformed (${errorCode(error)})`);
    }
    this.#enter(this.#toCaller ? 'answering' : 'answered');
    if (this.#unrecorded) this.#record(this.#unrecorded);
    if (this.#toCaller) return this.#download?.relayTo(this.#toCaller);
    this.#download?.stop();
    this.#leaveAppIfDone();
  }

  #isStillPermitted(): boolean {
    this.#watch?.startIfOutdated();
    return !this.#isRefused;
  }

  #fail(code: RefusalCode, cause: string): void {
    this.#refuse(this.#context.gate.refuse(code, cause));
  }

  /** Tells the caller why, in whichever way is still open. */
  #refuse(refusal: Refusal): void {
    if (this.#phase === 'over') return;
    this.#isRefused = true;
    this.#leaveApp();
    if (this.#phase === 'calling') {
      this.#whenShaped(this.#unrecorded?.hooks?.onRefusal(refusal) ?? refusal, (shaped) => this.#sendRefusal(shaped));
    } else if (this.#phase === 'judging' || this.#phase === 'shaping') {
      this.#sendRefusal(refusal);
    } else if (this.#phase === 'answering' && this.#toCaller?.isBetweenMessages) {
      this.#enter('answered');
      this.#toCaller.end(grpcStatusOf(refusal));
    } else {
      this.cut();
    }
  }

  #sendRefusal(refusal: Refusal): void {
    this.#isRefused = true;
    this.#leaveApp();
    this.#enter('answered');
    if (this.#unrecorded) this.#record(this.#unrecorded, refusal);
    else this.#record(refusal);
    try {
      this.#toCaller = writeRefusal(this.#stream, refusal, this.#isGrpc);
    } catch {
      this.cut();
    }
  }

  #onCallerClosed(): void {
    if (this.#phase === 'over') return;
    const isAnswered = this.#phase === 'answered';
    // The end of an upload may still be on its way to an app that answered early.
    if (isAnswered && this.#upload?.isWhole && this.#app?.closed === false && this.#stream.rstCode === NO_ERROR) return;
    if (!isAnswered) this.#caller.onAbandoned();
    this.cut();
  }

  #leaveAppIfDone(): void {
    if (this.#phase !== 'answered' || !this.#app?.closed) return;
    if (this.#stream.closed) return this.cut();
    this.#releaseApp();
  }

  #leaveApp(): void {
    this.#watch?.stop();
    this.#caller.link.withdraw(this);
    this.#releaseApp();
  }

  #releaseApp(): void {
    this.#upload?.stop();
    this.#download?.stop();
    if (this.#app) reset(this.#app, CANCEL);
    this.#app = undefined;
    this.#toApp = undefined;
  }

  #enter(phase: Phase): void {
    this.#phase = phase;
    this.#waitedMs = 0;
  }

  #record(verdict: Verdict, failure?: Refusal): void {
    this.#unrecorded = undefined;
    this.#isRecorded = true;
    this.#context.gate.record(verdict, (performance.now() - this.#startedAt) / 1000, failure);
  }
}
