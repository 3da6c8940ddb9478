import type { JudgedFrame } from '../stomp/frame-match.ts';
import { type Address, type Network, parseAddress, sourceAddress } from './address.ts';
import { type Malformed, type NormalizedPath, normalizePath } from './path.ts';

export interface RequestHead {
  method: string;
  target: string;
  /** Names and values in turn. */
  headers: readonly string[];
  peerAddress: string;
  port: number;
  /** Set where it is not the handshake itself that is judged, but a frame on its WebSocket. */
  stomp?: StompPart;
}

export interface StompPart {
  readonly handshake: Request;
  /** The headers of the CONNECT frame that hold tokens. */
  readonly tokenHeaders: readonly (readonly [name: string, value: string])[];
  /** Undefined for CONNECT itself. */
  readonly frame: JudgedFrame | undefined;
}

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)(.*)$/is;
const AUTHORITY = /^(\[[0-9a-f:.]+\]|[\w.~-]*)(?::\d*)?$/;

/** A request in the one form that rules see. What most rules never ask for is worked out on demand. */
export class Request {
  readonly head: RequestHead;
  /** The header names in lower case: name `i` is at `2 * i` in `head.headers`. */
  readonly headerNames: readonly string[];
  readonly host: string;
  readonly path: NormalizedPath;
  /** With its question mark, or empty. */
  readonly query: string;
  #peer: Address | undefined;

  private constructor(
    head: RequestHead,
    headerNames: readonly string[],
    host: string,
    path: NormalizedPath,
    query: string,
  ) {
    this.head = head;
    this.headerNames = headerNames;
    this.host = host;
    this.path = path;
    this.query = query;
  }

  static parse(head: RequestHead): Request | Malformed {
    const names: string[] = [];
    for (let at = 0; at < head.headers.length; at += 2) names.push(head.headers[at]?.toLowerCase() ?? '');

    const hostAt = names.indexOf('host');
    if (hostAt !== names.lastIndexOf('host')) return { malformed: 'there are several Host headers' };
    const host = hostOf(hostAt < 0 ? '' : (head.headers[2 * hostAt + 1] ?? ''));
    if (host === undefined) return { malformed: 'the Host header is not a host name' };

    let target = head.target;
    if (!target.startsWith('/')) {
      const [, authority, rest = ''] = ABSOLUTE_FORM.exec(target) ?? [];
      if (authority === undefined) return { malformed: 'the target is not a path' };
      if (hostOf(authority) !== host) return { malformed: 'the target and the Host header name different hosts' };
      target = rest.startsWith('/') ? rest : `/${rest}`;
    }
    const queryAt = target.indexOf('?');
    const query = queryAt < 0 ? '' : target.slice(queryAt);
    if (query.includes('#')) return { malformed: 'the target holds a fragment' };
    const path = normalizePath(queryAt < 0 ? target : target.slice(0, queryAt));
    return 'malformed' in path ? path : new Request(head, names, host, path, query);
  }

  withStomp(stomp: StompPart): Request {
    return new Request({ ...this.head, stomp }, this.headerNames, this.host, this.path, this.query);
  }

  get peer(): Address | undefined {
    this.#peer ??= parseAddress(this.head.peerAddress);
    return this.#peer;
  }

  source(trustedProxies: readonly Network[]): Address | undefined {
    if (trustedProxies.length === 0) return this.peer;
    return sourceAddress(this.peer, this.headerValues('x-forwarded-for'), trustedProxies);
  }

  headerValues(lowerCaseName: string): string[] {
    const values: string[] = [];
    for (
      let at = this.headerNames.indexOf(lowerCaseName);
      at >= 0;
      at = this.headerNames.indexOf(lowerCaseName, at + 1)
    ) {
      values.push(this.head.headers[2 * at + 1] ?? '');
    }
    return values;
  }
}

function hostOf(authority: string): string | undefined {
  const host = AUTHORITY.exec(authority.toLowerCase())?.[1];
  if (host?.includes('..')) return undefined;
  return host?.endsWith('.') ? host.slice(0, -1) : host;
}
