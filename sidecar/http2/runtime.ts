import type * as Http2 from 'node:http2';
import type { ProxyLimits } from '../proxy/limits.ts';

/** Error codes and a flag of RFC 9113, spelled here so that importing them loads nothing. */
export const NO_ERROR = 0;
export const INTERNAL_ERROR = 2;
export const REFUSED_STREAM = 7;
export const CANCEL = 8;
export const END_STREAM = 1;

/** nghttp2 numbers its errors downwards. */
const FIRST_FATAL_ERROR = -900;

/** It holds nothing back, as each stream has its own window. The default would make all streams share 64 KB. */
export const CONNECTION_WINDOW_BYTES = 1 << 20;
/** What HTTP/2 adds to the size of each header when it measures a list. */
export const HEADER_OVERHEAD_BYTES = 32;

/** Loaded at the first HTTP/2 connection, so that other sidecars do not pay its memory. */
export function http2(): typeof Http2 {
  return process.getBuiltinModule('node:http2');
}

export function sessionOptions(limits: ProxyLimits, settings: Http2.Settings): Http2.SessionOptions {
  return {
    settings: { ...settings, maxHeaderListSize: limits.maxHeaderBytes },
    maxSessionMemory: limits.maxSessionMegabytes,
    maxHeaderListPairs: Math.ceil(limits.maxHeaderBytes / HEADER_OVERHEAD_BYTES),
    // Room for the identity headers, and for what plugins add.
    maxSendHeaderBlockLength: 4 * limits.maxHeaderBytes,
  };
}

/**
 * node:http2 ends a stream's body just before it resets it. Every body here is sent with `waitForTrailers`, which
 * keeps that end off the wire.
 */
export function reset(stream: Http2.Http2Stream, code: number): void {
  if (stream.closed) return void stream.destroy();
  // A reset flushes the session, which is not safe while that session is parsing.
  setImmediate(() => (stream.closed ? stream.destroy() : stream.close(code)));
}

/**
 * node:http2 destroys a session in the middle of a read, on a GOAWAY for one, and some versions then abort the process
 * at the next frame of that read. This puts that off, and gives the way to destroy it at once from outside a read.
 */
export function deferDestruction(session: Http2.Http2Session): () => void {
  const destroy = session.destroy.bind(session);
  session.destroy = (error?: NodeJS.ErrnoException, code?: number): void => {
    // After a fatal error the read is over, and nghttp2 must not be given another.
    if (Number(error?.errno) <= FIRST_FATAL_ERROR) destroy(error, code);
    else setImmediate(destroy, error, code);
  };
  return () => destroy();
}

/** For `error` events whose consequence arrives as `close`. */
export function ignore(): void {}
