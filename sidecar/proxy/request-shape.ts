import { IncomingMessage } from 'node:http';

/** What the transport needs to know of a request's head. */
export interface RequestShape {
  /** Why the request must be refused: an app could read it otherwise than we did. */
  fault: string | undefined;
  /** The value of Content-Length, or `chunked`. */
  framing: string | undefined;
  hasBody: boolean;
  expectsContinue: boolean;
  asksForWebSocket: boolean;
}

/** The parser has already refused repeated or malformed lengths, and a length beside Transfer-Encoding. */
export function shapeOf(request: IncomingMessage): RequestShape {
  const { host, upgrade, expect, 'content-length': length, 'transfer-encoding': coding } = request.headers;
  const isHttp11 = request.httpVersion === '1.1';
  const hasBody = coding !== undefined || Number(length) > 0;

  let fault: string | undefined;
  if (!isHttp11 && request.httpVersion !== '1.0') fault = 'the HTTP version is not 1.0 or 1.1';
  else if (request.method === 'CONNECT') fault = 'CONNECT is not served';
  else if (isHttp11 && host === undefined) fault = 'Host is missing';
  else if (countHosts(request.rawHeaders) > 1) fault = 'Host is repeated';
  else if (coding !== undefined && !isHttp11) fault = 'HTTP/1.0 has no Transfer-Encoding';
  else if (coding !== undefined && coding.toLowerCase() !== 'chunked') fault = 'Transfer-Encoding is not chunked';

  return {
    fault,
    framing: coding === undefined ? length : 'chunked',
    hasBody,
    expectsContinue: isHttp11 && expect?.toLowerCase() === '100-continue',
    asksForWebSocket: isHttp11 && request.method === 'GET' && !hasBody && upgrade?.toLowerCase() === 'websocket',
  };
}

function countHosts(headers: readonly string[]): number {
  let count = 0;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    if (name.length === 4 && name.toLowerCase() === 'host') count++;
  }
  return count;
}

/**
 * node:http stops parsing a connection at any request whose `upgrade` is true, and leaves its body unread.
 * Narrowing the flag keeps every other upgrade (h2c) an ordinary request. Node 20 has no option for this.
 */
export class CallerRequest extends IncomingMessage {
  // Declared only: the base constructor sets `upgrade` before fields would be initialized.
  declare private parsedAsUpgrade: boolean | null;

  get upgrade(): boolean {
    return this.parsedAsUpgrade === true && (this.method === 'CONNECT' || shapeOf(this).asksForWebSocket);
  }

  set upgrade(value: boolean | null) {
    this.parsedAsUpgrade = value;
  }
}
