import { METHODS } from 'node:http';
import type { IncomingHttpHeaders } from 'node:http2';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { RawHeaders } from '../gate/contract.ts';
import { HEADER_OVERHEAD_BYTES } from './runtime.ts';

/** Those that HTTP/1.1's parser takes. An app might read `delete` as DELETE, which a Deny rule would not. */
const SERVED_METHODS = new Set(METHODS.filter((method) => method !== 'CONNECT'));

/** A head as node:http2 gives it. Only `raw` keeps repeated headers apart. */
export interface Head {
  readonly fields: IncomingHttpHeaders;
  readonly raw: RawHeaders;
  readonly endsStream: boolean;
}

export interface Fault {
  readonly code: RefusalCode;
  readonly cause: string;
}

/** The headers as HTTP/1.1 would have carried them, which is how the gate and plugins read them. */
export function headersForGate({ fields, raw }: Head, maxBytes: number): RawHeaders | Fault {
  if (!SERVED_METHODS.has(fields[':method'] ?? '')) return malformed('the method is not served');
  // With any other scheme, nghttp2 leaves the path unchecked.
  if (fields[':scheme'] !== 'http' && fields[':scheme'] !== 'https') return malformed('the scheme is not HTTP');
  const host = fields[':authority'] ?? fields.host;
  if (host === undefined) return malformed('the authority is missing');

  const headers = ['host', host];
  let bytes = 0;
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index] ?? '';
    const value = raw[index + 1] ?? '';
    bytes += name.length + value.length + HEADER_OVERHEAD_BYTES;
    if (name === 'host') {
      if (value.toLowerCase() !== host.toLowerCase()) return malformed('Host differs from the authority');
    } else if (name !== 'cookie' && !name.startsWith(':')) {
      headers.push(name, value);
    }
  }
  // node:http2 applies this limit only once the caller has acknowledged it.
  if (bytes > maxBytes) return { code: 'headers_too_large', cause: `the headers are over ${maxBytes} bytes` };
  // Here node:http2 has joined the crumbs with semicolons.
  if (fields.cookie !== undefined) headers.push('cookie', fields.cookie);
  return headers;
}

function malformed(cause: string): Fault {
  return { code: 'bad_request', cause };
}
