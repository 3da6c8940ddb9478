// Writes heads as text, with one character for each byte.
import { HTTP_TOKEN } from '../../crds/header-names.ts';
import type { RawHeaders } from '../gate/contract.ts';
import { type OutboundHead, withoutIdentity } from './headers.ts';

const VALUE = /^[\t -~\x80-\xff]*$/;
const NO_LINES: RawHeaders = [];

/** The head as node:http's client would write it, after the same checks. Throws if it cannot be written as HTTP. */
export function serializeRequest(head: OutboundHead): string {
  const { target, headers, identityHeaders } = head.permit;
  if (!/^[!-\xff]+$/.test(target)) throw new TypeError('the target holds a character that must be escaped');
  // The parser has made the same check of its lines, and a token is long.
  if (headers !== head.parsedHeaders) checkLines(headers, head.parsedHeaders);
  const lines = uncheckedLines(withoutIdentity(head)) + identityLines(identityHeaders);
  return `${head.method} ${target} HTTP/1.1\r\n${lines}Connection: keep-alive\r\n\r\n`;
}

const writtenIdentities = new WeakMap<RawHeaders, string>();

/** The gate gives one list for all of a token's requests, so it is checked and written once. */
function identityLines(headers: RawHeaders): string {
  if (headers.length === 0) return '';
  let lines = writtenIdentities.get(headers);
  // Through a Buffer, which leaves the string in one piece.
  if (lines === undefined)
    writtenIdentities.set(headers, (lines = Buffer.from(headerLines(headers), 'latin1').toString('latin1')));
  return lines;
}

export function isHeaderName(name: string): boolean {
  return HTTP_TOKEN.test(name);
}

export function isHeaderValue(value: string): boolean {
  return VALUE.test(value);
}

/** Throws if they cannot be written as HTTP. */
export function headerLines(headers: RawHeaders): string {
  checkLines(headers, NO_LINES);
  return uncheckedLines(headers);
}

/** All but the lines that `checked` has in the same place. */
function checkLines(headers: RawHeaders, checked: RawHeaders): void {
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (index < checked.length && name === checked[index] && value === checked[index + 1]) continue;
    if (!isHeaderName(name) || !isHeaderValue(value))
      throw new TypeError('a header holds a character that HTTP does not allow');
  }
}

function uncheckedLines(headers: RawHeaders): string {
  let text = '';
  for (let index = 0; index < headers.length; index += 2) text += `${headers[index]}: ${headers[index + 1]}\r\n`;
  return text;
}

/** A response's head, short of its empty line. Throws if it cannot be written as HTTP. */
export function headText(status: number, reason: string, headers: RawHeaders): string {
  if (status < 100 || status > 999 || !isHeaderValue(reason)) throw new TypeError('the status line is not HTTP');
  return `HTTP/1.1 ${status} ${reason}\r\n${headerLines(headers)}`;
}
