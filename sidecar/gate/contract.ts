import type { Cancel } from '../../bus/support/clock.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { StompSession } from '../stomp/session.ts';
import type { Ruling } from './judge.ts';

/** Names and values in turn, in the order and spelling of the wire, one character for each byte. */
export type RawHeaders = readonly string[];

/** The head of a request, whichever protocol carried it. */
export interface InboundRequest {
  method: string;
  /** As in the request line, query included. */
  target: string;
  headers: RawHeaders;
  /** The socket's peer. */
  peerAddress: string;
  /** The app's port that the request is meant for. */
  port: number;
}

/** Leave to forward one request. Only the gate makes these. */
export interface Permit {
  readonly kind: 'permit';
  /** The path that was judged, and the query as it came. */
  readonly target: string;
  /** The caller's headers less those that the gate removed. Hop-by-hop headers are the transport's to drop. */
  readonly headers: RawHeaders;
  /** Written last, after hop-by-hop headers are gone, so that `Connection` cannot strip them. */
  readonly identityHeaders: RawHeaders;
  /** Whether a name must not reach the app from this caller. For request trailers. */
  isReserved(name: string): boolean;
  /** The gate's own note of why. Undefined where audit mode waived a refusal. */
  readonly ruling: Ruling | undefined;
  /** Set if plugins run on this route. */
  readonly hooks?: ResponseHooks;
}

export interface ResponseHead {
  readonly kind?: undefined;
  readonly status: number;
  readonly headers: RawHeaders;
}

/** What a permitted request's response must pass before it is sent. One of the first two is called, once at most. */
export interface ResponseHooks {
  /** An upload that grows beyond this is refused with `body_too_large`. */
  readonly maxBodyBytes: number | undefined;
  /** For the app's head. A Refusal takes the place of its whole response. Never throws or rejects. */
  onResponse(head: ResponseHead): ResponseHead | Refusal | Promise<ResponseHead | Refusal>;
  /** For a refusal that takes the app's place. Never throws or rejects. */
  onRefusal(refusal: Refusal): Refusal | Promise<Refusal>;
  /** `record` calls this. A transport does only for a permit that it drops unrecorded. */
  onDone(): void;
}

/** A whole answer, given in the app's place. The transport adds the framing headers. */
export interface Refusal {
  readonly kind: 'refusal';
  /** `answered`: a plugin's own answer, of any status. */
  readonly code: RefusalCode | 'answered';
  readonly status: number;
  readonly headers: RawHeaders;
  readonly body: Buffer;
}

export type Verdict = Permit | Refusal;

/** All that a transport knows of authorization. */
export interface Gate {
  /** Never throws or rejects. Synchronous when memory holds the answer. */
  judge(request: InboundRequest): Verdict | Promise<Verdict>;
  /** Whether no event and no policy has come since the permit. Cheap enough for every request. */
  isCurrent(permit: Permit): boolean;
  /**
   * Keeps judging a request until cancelled, and calls `onRefused` once if it must end. It covers all that has happened
   * since the permit, so it can be put off until a request proves to be long, and may call back before it returns.
   */
  watch(permit: Permit, onRefused: (refusal: Refusal) => void): Cancel;
  /** For a WebSocket's handshake: what judges its frames, if a STOMP rule covers it. */
  inspect(permit: Permit): StompSession | undefined;
  /** The answer for a failure that the transport met. `cause` is for the log alone. */
  refuse(code: RefusalCode, cause: string): Refusal;
  /**
   * Called once for each request, when its response head is sent or the caller has left.
   * `failure` is the refusal that took the place of a permitted request's response.
   */
  record(verdict: Verdict, seconds: number, failure?: Refusal): void;
}
