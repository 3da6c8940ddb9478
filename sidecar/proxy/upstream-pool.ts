import type { Agent, ClientRequest } from 'node:http';
import { Socket } from 'node:net';
import { KEEP_ALIVE_PROBE_MS } from './limits.ts';

type WriteCallback = (error?: Error | null) => void;
type Chunks = { chunk: unknown; encoding: BufferEncoding }[];

/**
 * An app that refuses an upload often answers and closes at once. A plain socket is destroyed by its next write,
 * with that answer still unread; this one holds the error back until all that the app sent has been read.
 */
class AppSocket extends Socket {
  /** How long it has lain in the pool; undefined while it is in use. */
  idleMs: number | undefined;
  writeError: Error | undefined;

  constructor() {
    super();
    // node:http writes a flushed head in the default encoding, and a head has one character for each byte.
    this.setDefaultEncoding('latin1');
    this.on('end', () => {
      if (this.writeError) this.emit('error', this.writeError);
    });
  }

  override _write(chunk: unknown, encoding: BufferEncoding, done: WriteCallback): void {
    super._write(chunk, encoding, this.#holdingError(done));
  }

  override _writev(chunks: Chunks, done: WriteCallback): void {
    super._writev?.(chunks, this.#holdingError(done));
  }

  #holdingError(done: WriteCallback): WriteCallback {
    return (error) => {
      if (error) this.writeError ??= error;
      done();
    };
  }
}

/**
 * Connections to the app, reused newest first. It stands in for http.Agent, whose bookkeeping for many origins
 * is a large part of the cost of a proxied request.
 */
export class UpstreamPool {
  readonly host: string;
  readonly port: number;
  /** As in a Host header. */
  readonly authority: string;
  readonly agent = asAgent((request) => this.#assign(request));
  /** Never reuses a connection. For a retry. */
  readonly freshAgent = asAgent((request) => request.onSocket(this.#connect()));
  #idle: AppSocket[] = [];
  #closed = false;

  constructor(upstream: URL) {
    if (upstream.protocol !== 'http:' || upstream.href !== `${upstream.origin}/`) {
      throw new Error('The upstream must be http://HOST:PORT, with no path, query or credentials');
    }
    this.host = upstream.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(upstream.port || 80);
    this.authority = upstream.host;
  }

  /** Closes connections no later than `limitMs` after their last use. */
  sweep(elapsedMs: number, limitMs: number): void {
    for (const socket of this.#idle) {
      socket.idleMs = (socket.idleMs ?? 0) + elapsedMs;
      if (socket.idleMs >= limitMs) socket.destroy();
    }
    this.#idle = this.#idle.filter((socket) => !socket.destroyed);
  }

  close(): void {
    this.#closed = true;
    for (const socket of this.#idle.splice(0)) socket.destroy();
  }

  #assign(request: ClientRequest): void {
    let socket = this.#idle.pop();
    while (socket && !isUsable(socket)) {
      socket.destroy();
      socket = this.#idle.pop();
    }
    if (socket) {
      socket.idleMs = undefined;
      request.reusedSocket = true;
    }
    request.onSocket(socket ?? this.#connect());
  }

  #connect(): AppSocket {
    const socket = new AppSocket();
    // The request that holds the socket hears its errors too; an idle socket has nobody to tell.
    socket.on('error', () => socket.destroy());
    // Bytes that no request asked for would be read as the next caller's answer.
    socket.on('data', () => {
      if (socket.idleMs !== undefined) socket.destroy();
    });
    socket.on('free', () => {
      if (this.#closed || !isUsable(socket)) return void socket.destroy();
      socket.idleMs = 0;
      this.#idle.push(socket);
    });
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_PROBE_MS);
    return socket.connect(this.port, this.host);
  }
}

function isUsable(socket: AppSocket): boolean {
  return socket.writable && socket.readable && socket.writeError === undefined;
}

/** node:http takes any "Agent-like object" that has `addRequest`, and emits `free` on a socket that it is done with. */
function asAgent(addRequest: (request: ClientRequest) => void): Agent {
  return { keepAlive: true, addRequest } as unknown as Agent;
}
