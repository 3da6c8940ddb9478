import type { AccessPolicySpec, JwtProviderSpec, TokenLocation, TrustedHeadersSpec } from '../../crds/access-policy.ts';
import { compileNetworks, type Network } from '../request/address.ts';

export interface Location {
  /** Equal for equal locations. */
  readonly key: string;
  readonly in: 'header' | 'cookie' | 'query' | 'stomp';
  readonly name: string;
  /** In lower case; empty if there is none. */
  readonly prefix: string;
}

/** Providers with equal settings have equal keys, whichever policy they stand in. */
export interface JwtProvider {
  readonly key: string;
  readonly spec: JwtProviderSpec;
  readonly locations: readonly Location[];
}

export interface HeaderProvider {
  readonly key: string;
  readonly subjectHeader: string;
  readonly deviceHeader: string | undefined;
  readonly gateways: readonly Network[];
}

export interface Providers {
  readonly jwt: readonly JwtProvider[];
  readonly headers: readonly HeaderProvider[];
}

const BEARER: TokenLocation = { header: 'Authorization', prefix: 'Bearer' };

export function compileProviders({ jwt = [], trustedHeaders }: AccessPolicySpec['authentication'] = {}): Providers {
  return {
    jwt: jwt.map((spec) => ({ key: JSON.stringify(spec), spec, locations: (spec.from ?? [BEARER]).map(toLocation) })),
    headers: trustedHeaders ? [toHeaderProvider(trustedHeaders)] : [],
  };
}

function toLocation({ header, cookie, query, stompHeader, prefix: rawPrefix = '' }: TokenLocation): Location {
  const where = header ? 'header' : cookie ? 'cookie' : stompHeader ? 'stomp' : 'query';
  const name = (header ?? stompHeader)?.toLowerCase() ?? cookie ?? query ?? '';
  const prefix = rawPrefix.trim().toLowerCase();
  return { key: JSON.stringify([where, name, prefix]), in: where, name, prefix };
}

function toHeaderProvider(spec: TrustedHeadersSpec): HeaderProvider {
  return {
    key: JSON.stringify(spec),
    subjectHeader: spec.subject.toLowerCase(),
    deviceHeader: spec.device?.toLowerCase(),
    gateways: compileNetworks(spec.sourceCIDRs),
  };
}

export function distinct<Item extends { key: string }>(items: readonly Item[]): Item[] {
  return [...new Map(items.map((item) => [item.key, item])).values()];
}
