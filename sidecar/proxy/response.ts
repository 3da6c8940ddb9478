import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Refusal } from '../gate/contract.ts';
import type { BodySink } from './body-relay.ts';
import type { AnswerHead } from './call.ts';
import { headText } from './head-text.ts';
import { hasHeader } from './header-names.ts';
import { headersForCaller } from './headers.ts';
import type { Inbound } from './inbound.ts';

/** The part of node:http's ServerResponse that an exchange uses. */
export interface Response extends BodySink {
  shouldKeepAlive: boolean;
  sendDate: boolean;
  useChunkedEncodingByDefault: boolean;
  readonly statusCode: number;
  readonly headersSent: boolean;
  on(event: 'finish', listener: () => void): unknown;
  /** Throws if the head cannot be written as HTTP. */
  writeHead(status: number, reason: string, headers: string[]): unknown;
  flushHeaders(): void;
  /** No plain request asks for it. */
  writeContinue?(): void;
}

export function writeRefusal(response: Response, refusal: Refusal): void {
  response.sendDate = true;
  response.writeHead(refusal.status, reasonFor(refusal), framed(refusal));
  response.end(refusal.body, 'latin1');
}

/** For bytes that never became a request, and so have no ServerResponse. */
export function writeBareRefusal(socket: Socket, refusal: Refusal): void {
  const head = headText(refusal.status, reasonFor(refusal), [...framed(refusal), 'Connection', 'close']);
  socket.write(`${head}\r\n${refusal.body.toString('latin1')}`, 'latin1');
}

/** Throws if the app's head cannot be written as HTTP, as do the two below. */
export function writeInterim(socket: Socket, { statusCode = 0, statusMessage = '', rawHeaders }: AnswerHead): void {
  // They are only hints, so a caller that is not reading misses them and nothing piles up.
  if (socket.writableNeedDrain) return;
  socket.write(`${headText(statusCode, statusMessage, headersForCaller(rawHeaders, false))}\r\n`, 'latin1');
}

export function writeSwitch(socket: Socket, answer: AnswerHead): void {
  socket.write(`${headText(101, answer.statusMessage ?? '', answer.rawHeaders)}\r\n`, 'latin1');
}

export function writeAnswerHead(response: Response, request: Inbound, answer: AnswerHead): void {
  const { statusCode = 0, statusMessage = '', rawHeaders } = answer;
  const callerReadsChunks = request.isHttp11;
  const hasLength = hasHeader(rawHeaders, 'content-length');
  const hasBody = statusCode !== 204 && statusCode !== 304 && request.method !== 'HEAD';
  response.sendDate = false;
  response.useChunkedEncodingByDefault = callerReadsChunks;
  response.writeHead(
    statusCode,
    statusMessage,
    headersForCaller(rawHeaders, callerReadsChunks && hasBody && !hasLength),
  );
}

function framed(refusal: Refusal): string[] {
  if (refusal.status === 204 || refusal.status === 304) return [...refusal.headers];
  return [...refusal.headers, 'Content-Length', String(refusal.body.length)];
}

function reasonFor(refusal: Refusal): string {
  return STATUS_CODES[refusal.status] ?? '';
}
