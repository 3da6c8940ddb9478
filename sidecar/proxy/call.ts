import type { Socket } from 'node:net';
import type { RawHeaders } from '../gate/contract.ts';
import type { BodyStream } from './body-relay.ts';
import { headerValues } from './header-names.ts';

/** Only these are sent again, when the app closes an idle connection just as it is reused. */
export const SAFE_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS']);

export interface AnswerHead {
  readonly statusCode?: number | undefined;
  readonly statusMessage?: string | undefined;
  readonly rawHeaders: RawHeaders;
}

/** Unless it is a stream, it is whole and has no trailers. A string has one character for each byte. */
export type AnswerBody = string | Buffer | BodyStream;

export interface CallObserver {
  /** Asked before a request is sent later than its verdict. If it says no, it has aborted the call. */
  mayRelay(): boolean;
  onInterim(interim: AnswerHead): void;
  onAnswer(head: AnswerHead, body: AnswerBody): void;
  onSwitched(head: AnswerHead, socket: Socket): void;
  /** The app's connection is gone, and its answer is missing or incomplete. */
  onAppFailed(cause: string): void;
  /** The app's connection is gone, after a whole answer, and takes no more of an upload. */
  onAppDone(): void;
}

/** One permitted request to the app. */
export interface Call {
  readonly isConnecting: boolean;
  readonly isWritable: boolean;
  /** Whether the app has been sent the caller's FIN. */
  readonly isHalfClosed: boolean;
  /** Passes on the caller's FIN. Only the app can say whether that means "I have left" or "I have said all". */
  halfClose(): void;
  /** Does nothing to a connection that has gone back to the pool. */
  abort(): void;
}

/** Why a final answer cannot be relayed, though it has passed the parser. */
export function answerFault({ statusCode = 0, rawHeaders }: AnswerHead): string | undefined {
  if (statusCode < 200) return `the app answered with status ${statusCode}`;
  const codings = headerValues(rawHeaders, 'transfer-encoding');
  const isReadable = codings.length === 0 || codings.join().toLowerCase() === 'chunked';
  return isReadable ? undefined : "the app's Transfer-Encoding is not chunked";
}
