export interface ProxyLimits {
  /** The size of a request's or a response's head. Beyond it: 431, or 502 for a response. */
  maxHeaderBytes: number;
  /** For a request's head to arrive whole. Beyond it: 408. */
  headTimeoutMs: number;
  /** For a connection to the app to open. Beyond it: 502. */
  connectTimeoutMs: number;
  /** For the app's response head, counted from the last byte of the upload that it took. Beyond it: 504. */
  upstreamTimeoutMs: number;
  /** For a caller to send more of a body that it began, or to take more of a response that is waiting. */
  stallTimeoutMs: number;
  /** A caller's connection with no request on it. Longer than a balancer's usual 60 s, so the caller closes first. */
  callerIdleMs: number;
  /** An unused connection to the app. Shorter than apps' own limits (gunicorn's is 2 s), so we close first. */
  upstreamIdleMs: number;
  /** For a caller to finish sending and hang up once we have no more to say. Closing at once would reset it. */
  lingerMs: number;
  /** Callers' connections. More are closed as they arrive. Each has at most one connection to the app. */
  maxConnections: number;
  /** Requests waiting their turn on one connection. Beyond it the connection closes after answering those. */
  maxPipelined: number;
}

export const DEFAULT_LIMITS: Readonly<ProxyLimits> = {
  maxHeaderBytes: 64 * 1024,
  headTimeoutMs: 10_000,
  connectTimeoutMs: 5_000,
  upstreamTimeoutMs: 300_000,
  stallTimeoutMs: 300_000,
  callerIdleMs: 620_000,
  upstreamIdleMs: 1_000,
  lingerMs: 5_000,
  maxConnections: 16_384,
  maxPipelined: 128,
};
