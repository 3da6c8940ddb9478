import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Refusal } from '../gate/contract.ts';
import type { AnswerHead } from './call.ts';
import { hasHeader, headersForCaller, serializeHead } from './headers.ts';

export function writeRefusal(response: ServerResponse, refusal: Refusal): void {
  response.sendDate = true;
  response.writeHead(refusal.status, reasonFor(refusal), framed(refusal));
  response.end(refusal.body);
}

/** For bytes that never became a request, and so have no ServerResponse. */
export function writeBareRefusal(socket: Socket, refusal: Refusal): void {
  const head = serializeHead(refusal.status, reasonFor(refusal), [...framed(refusal), 'Connection', 'close']);
  socket.write(Buffer.concat([head, refusal.body]));
}

export function writeInterim(socket: Socket, { statusCode = 0, statusMessage = '', rawHeaders }: AnswerHead): void {
  // They are only hints, so a caller that is not reading misses them and nothing piles up.
  if (socket.writableNeedDrain) return;
  socket.write(serializeHead(statusCode, statusMessage, headersForCaller(rawHeaders, false)));
}

export function writeSwitch(socket: Socket, answer: AnswerHead): void {
  socket.write(serializeHead(101, answer.statusMessage ?? '', answer.rawHeaders));
}

/** Throws if the app's head cannot be written as HTTP. */
export function writeAnswerHead(response: ServerResponse, answer: AnswerHead): void {
  const { statusCode = 0, statusMessage = '', rawHeaders } = answer;
  const callerReadsChunks = response.req.httpVersionMinor === 1;
  const hasLength = hasHeader(rawHeaders, 'content-length');
  const hasBody = statusCode !== 204 && statusCode !== 304 && response.req.method !== 'HEAD';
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
