import type { RawHeaders } from '../gate/contract.ts';

const HOP_BY_HOP = ['connection', 'http2-settings', 'keep-alive', 'proxy-connection', 'te', 'upgrade'] as const;
/** The headers that the transport itself acts on. */
const TRANSPORT_NAMES = [...HOP_BY_HOP, 'content-length', 'expect', 'host', 'trailer', 'transfer-encoding'] as const;
export type TransportName = (typeof TRANSPORT_NAMES)[number];

const BY_LENGTH = Array.from({ length: 32 }, (_, length) => TRANSPORT_NAMES.filter((name) => name.length === length));

/** Undefined for any other header. */
export function transportName(name: string): TransportName | undefined {
  const candidates = BY_LENGTH[name.length];
  if (!candidates) return undefined;
  for (const known of candidates) if (isSpellingOf(known, name)) return known;
  return undefined;
}

export function isHopByHop(name: TransportName | undefined): boolean {
  return name !== undefined && (HOP_BY_HOP as readonly string[]).includes(name);
}

/** In any case. Without `toLowerCase`, which makes a string each time. */
export function isSpellingOf(lowerName: string, name: string): boolean {
  if (name.length !== lowerName.length) return false;
  for (let at = 0; at < name.length; at++) {
    const code = name.charCodeAt(at);
    if ((code >= 0x41 && code <= 0x5a ? code + 0x20 : code) !== lowerName.charCodeAt(at)) return false;
  }
  return true;
}

export function indexOfHeader(headers: RawHeaders, lowerName: string, from = 0): number {
  for (let index = from; index < headers.length; index += 2) {
    if (isSpellingOf(lowerName, headers[index] ?? '')) return index;
  }
  return -1;
}

export function hasHeader(headers: RawHeaders, lowerName: string): boolean {
  return indexOfHeader(headers, lowerName) >= 0;
}

/** Cheaper than having node:http build its `headers` object. */
export function headerValues(headers: RawHeaders, lowerName: string): string[] {
  const values: string[] = [];
  for (let at = indexOfHeader(headers, lowerName); at >= 0; at = indexOfHeader(headers, lowerName, at + 2)) {
    values.push(headers[at + 1] ?? '');
  }
  return values;
}
