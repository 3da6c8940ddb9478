// Which headers pass from one hop to the next.
import type { Permit, RawHeaders } from '../gate/contract.ts';
import { indexOfHeader, isHopByHop, isSpellingOf, type TransportName, transportName } from './header-names.ts';
import type { RequestShape } from './inbound.ts';

/** Where a message ends and whom it is for. `Connection` cannot strip these, and a trailer cannot restate them. */
const STRUCTURAL = new Set(['content-length', 'transfer-encoding', 'host']);
const NO_NAMES: readonly string[] = [];

/** Methods whose body an app may leave unread, and then take for a request that nobody judged. */
const BODYLESS_METHODS = new Set(['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE']);

export function hasUnusualBody(method: string, shape: RequestShape): boolean {
  return shape.hasBody && BODYLESS_METHODS.has(method);
}

export interface OutboundHead {
  method: string;
  shape: RequestShape;
  permit: Permit;
  /** The request's headers as the parser gave them. */
  parsedHeaders: RawHeaders;
  /** For an HTTP/1.0 caller that named no host: the app is spoken to in HTTP/1.1, which needs one. */
  defaultHost: string;
}

export function headersForApp(head: OutboundHead): string[] {
  return withoutIdentity(head).concat(head.permit.identityHeaders);
}

export function withoutIdentity({ method, shape, permit, defaultHost }: OutboundHead): string[] {
  const isWebSocket = shape.asksForWebSocket;
  const chunked = shape.framing === 'chunked';
  const framingName = chunked ? 'transfer-encoding' : 'content-length';
  const nominated = nominatedNames(permit.headers);
  let hasHost = false;
  let isFramed = false;

  const headers = select(permit.headers, (known, value, name) => {
    switch (known) {
      case 'host':
        hasHost = true;
        return true;
      case 'content-length':
      case 'transfer-encoding':
        // The framing is always the one by which the body is being read, whatever the permit holds.
        if (isFramed || known !== framingName || value.toLowerCase() !== shape.framing) return false;
        isFramed = true;
        return true;
      case 'trailer':
        return chunked;
      case 'te':
        return value.toLowerCase() === 'trailers';
      case 'expect':
        return value.toLowerCase() !== '100-continue';
      case 'upgrade':
        return isWebSocket;
      default:
        return !isHopByHop(known) && !isAmong(nominated, name);
    }
  });

  if (!hasHost) headers.unshift('Host', defaultHost);
  // Given no length, node:http would send a POST that has no body as chunked.
  const framing = shape.framing ?? (BODYLESS_METHODS.has(method) ? undefined : '0');
  if (!isFramed && framing !== undefined) headers.push(chunked ? 'Transfer-Encoding' : 'Content-Length', framing);
  if (isWebSocket) headers.push('Connection', 'Upgrade');
  else if (hasUnusualBody(method, shape)) headers.push('Connection', 'close');
  protectDisposition(headers);
  return headers;
}

/** An extension such as compression would hide a WebSocket's messages from inspection. */
export function withoutExtensions(permit: Permit): Permit {
  return {
    ...permit,
    headers: select(permit.headers, (_known, _value, name) => !isSpellingOf('sec-websocket-extensions', name)),
  };
}

export function headersForCaller(fromApp: RawHeaders, mayBeChunked: boolean): string[] {
  const nominated = nominatedNames(fromApp);
  const headers = select(fromApp, (known, _, name) => {
    if (known === 'transfer-encoding' || known === 'trailer') return mayBeChunked;
    return !isHopByHop(known) && !isAmong(nominated, name);
  });
  protectDisposition(headers);
  return headers;
}

export function trailersToRelay(trailers: RawHeaders, isReserved?: (name: string) => boolean): [string, string][] {
  const kept: [string, string][] = [];
  for (let index = 0; index < trailers.length; index += 2) {
    const name = trailers[index] ?? '';
    const lower = name.toLowerCase();
    if (!STRUCTURAL.has(lower) && !isHopByHop(transportName(name)) && !isReserved?.(lower)) {
      kept.push([name, trailers[index + 1] ?? '']);
    }
  }
  return kept;
}

function isAmong(lowerNames: readonly string[], name: string): boolean {
  return lowerNames.length > 0 && lowerNames.includes(name.toLowerCase());
}

function select(
  headers: RawHeaders,
  keep: (known: TransportName | undefined, value: string, name: string) => boolean,
): string[] {
  const kept: string[] = [];
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    const value = headers[index + 1] ?? '';
    if (keep(transportName(name), value, name)) kept.push(name, value);
  }
  return kept;
}

/** More than any real client names. It keeps the search through them short. */
const MAX_NOMINATED = 32;

/** The headers that `Connection` declares to be for this hop alone. */
function nominatedNames(headers: RawHeaders): readonly string[] {
  let names = NO_NAMES;
  let index = indexOfHeader(headers, 'connection');
  while (index >= 0 && names.length < MAX_NOMINATED) {
    const value = headers[index + 1] ?? '';
    if (!isSpellingOf('keep-alive', value)) {
      const listed = value
        .toLowerCase()
        .split(',', MAX_NOMINATED)
        .map((name) => name.trim());
      names = names.concat(listed.filter((name) => !STRUCTURAL.has(name)));
    }
    index = indexOfHeader(headers, 'connection', index + 2);
  }
  return names;
}

/** node:http garbles a non-ASCII Content-Disposition that follows Content-Length, so there the length goes last. */
function protectDisposition(headers: string[]): void {
  let index = indexOfHeader(headers, 'content-disposition');
  while (index >= 0 && !/[\x80-\xff]/.test(headers[index + 1] ?? '')) {
    index = indexOfHeader(headers, 'content-disposition', index + 2);
  }
  const length = index < 0 ? -1 : indexOfHeader(headers, 'content-length');
  if (length >= 0) headers.push(...headers.splice(length, 2));
}
