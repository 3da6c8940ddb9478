import type { ClientHttp2Session, ClientHttp2Stream, OutgoingHttpHeaders, Settings } from 'node:http2';
import { connect, type Socket } from 'node:net';
import { errorCode } from '../../bus/support/logger.ts';
import type { ProxyContext } from '../proxy/context.ts';
import { KEEP_ALIVE_PROBE_MS } from '../proxy/limits.ts';
import { CONNECTION_WINDOW_BYTES, http2, ignore, sessionOptions } from './runtime.ts';

export type OpenStream = (fields: OutgoingHttpHeaders, hasBody: boolean) => ClientHttp2Stream;

/** A call that waits for the app to have room for it. */
export interface Waiter {
  onTurn(open: OpenStream): void;
  onUnreachable(cause: string): void;
}

interface Line {
  readonly socket: Socket;
  readonly session: ClientHttp2Session;
  /** Undefined until the app's first SETTINGS, which also shows that it speaks HTTP/2. */
  maxStreams: number | undefined;
  streams: number;
  unusedMs: number;
  /** It has carried no call yet. */
  unproven: boolean;
}

/**
 * One caller's way to the app. Callers share no connection, so none can use up another's streams or have the app hang
 * up on another. The queue is kept here and not in nghttp2, so that a call is checked when its turn comes, and outlives
 * a GOAWAY.
 */
export class AppLink {
  readonly #context: ProxyContext;
  readonly #waiting = new Set<Waiter>();
  /** The current one, and those that are finishing their calls after a GOAWAY. */
  readonly #lines = new Set<Line>();
  #current: Line | undefined;

  constructor(context: ProxyContext) {
    this.#context = context;
  }

  enqueue(waiter: Waiter): void {
    this.#waiting.add(waiter);
    this.#dispatch();
  }

  withdraw(waiter: Waiter): void {
    this.#waiting.delete(waiter);
  }

  sweep(elapsedMs: number): void {
    const { connectTimeoutMs, callerIdleMs, closeTimeoutMs } = this.#context.limits;
    for (const line of this.#lines) {
      if (line.streams > 0) continue;
      line.unusedMs += elapsedMs;
      const idleLimit = line.session.closed ? closeTimeoutMs : callerIdleMs;
      if (line.unusedMs > (line.maxStreams === undefined ? connectTimeoutMs : idleLimit)) this.#drop(line, 'timed out');
    }
  }

  close(): void {
    this.#waiting.clear();
    for (const line of this.#lines) this.#drop(line, 'closed');
  }

  #dispatch(): void {
    for (const waiter of this.#waiting) {
      const line = this.#usableLine();
      if (!isOpen(line) || line.streams >= (line.maxStreams ?? 0)) return;
      this.#waiting.delete(waiter);
      waiter.onTurn((fields, hasBody) => this.#open(line, fields, hasBody));
    }
  }

  #usableLine(): Line {
    const line = this.#current;
    // One that never served stays until it is dropped, which fails its waiters. Else we would redial without end.
    if (line && (line.unproven || isOpen(line))) return line;
    this.#current = this.#connect();
    return this.#current;
  }

  #open(line: Line, fields: OutgoingHttpHeaders, hasBody: boolean): ClientHttp2Stream {
    const stream = line.session.request(fields, { endStream: !hasBody, waitForTrailers: hasBody });
    line.streams++;
    line.unusedMs = 0;
    line.unproven = false;
    return stream.on('error', ignore).on('close', () => {
      line.streams--;
      this.#dispatch();
    });
  }

  #connect(): Line {
    const { pool, limits } = this.#context;
    const socket = connect(pool.port, pool.host).setKeepAlive(true, KEEP_ALIVE_PROBE_MS);
    const options = { ...sessionOptions(limits, { enablePush: false }), createConnection: () => socket };
    const session = http2().connect(`http://${pool.authority}`, options);
    const line: Line = { socket, session, maxStreams: undefined, streams: 0, unusedMs: 0, unproven: true };
    this.#lines.add(line);
    session.on('remoteSettings', ({ maxConcurrentStreams = Number.POSITIVE_INFINITY }: Settings) => {
      if (!isOpen(line)) return;
      if (line.maxStreams === undefined) session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
      line.maxStreams = maxConcurrentStreams;
      this.#dispatch();
    });
    // The session counts as closed only after this event.
    session.on('goaway', () => process.nextTick(() => this.#dispatch()));
    session.on('error', (error) => this.#drop(line, errorCode(error) ?? 'failed'));
    socket.on('error', (error) => this.#drop(line, errorCode(error) ?? 'failed'));
    socket.on('close', () => this.#drop(line, 'closed'));
    return line;
  }

  #drop(line: Line, why: string): void {
    if (!this.#lines.delete(line)) return;
    line.session.destroy();
    // After the session has written its GOAWAY.
    setImmediate(() => line.socket.destroy());
    if (line !== this.#current) return;
    this.#current = undefined;
    if (!line.unproven) return this.#dispatch();
    const waiters = [...this.#waiting];
    this.#waiting.clear();
    for (const waiter of waiters) waiter.onUnreachable(`no HTTP/2 connection to the app (${why})`);
  }
}

function isOpen({ session }: Line): boolean {
  return !session.closed && !session.destroyed;
}
