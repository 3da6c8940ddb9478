import type { Allowed } from '../../policy/decide.ts';
import { isForgedHeader, isReservedHeader, readsHeader } from '../../policy/identity/reserved-headers.ts';
import { headerWithout, queryWithout } from '../../policy/identity/token-locations.ts';
import type { InboundRequest, Permit, RawHeaders } from './contract.ts';
import { identityHeaders } from './identity-headers.ts';
import type { Ruling } from './judge.ts';

/** The request as the app is to get it. Outside audit mode, a permit takes a decision that allowed. */
export function permitFor({ caller, dropped }: Allowed, ruling: Ruling): Permit {
  const { set, request } = ruling;
  const gateways = set.providers.headers;
  const failedGateways = dropped.flatMap(({ carrier }) => ('token' in carrier ? [] : [carrier]));
  const failedTokens = dropped.flatMap(({ carrier }) => ('token' in carrier ? [carrier] : []));
  const isReserved = (name: string): boolean => isReservedHeader(name, gateways);

  let headers: RawHeaders = request.head.headers;
  if (failedTokens.length > 0 || request.headerNames.some(isReserved)) {
    headers = request.headerNames.flatMap((name, at) => {
      if (isForgedHeader(name, gateways, request) || failedGateways.some((each) => readsHeader(each, name))) return [];
      const [spelling = '', value = ''] = request.head.headers.slice(2 * at, 2 * at + 2);
      const kept = headerWithout(name, value, failedTokens);
      return kept === undefined ? [] : [spelling, kept];
    });
  }
  return {
    kind: 'permit',
    target: request.path.text + queryWithout(request.query, failedTokens),
    headers,
    identityHeaders: caller ? identityHeaders(caller) : [],
    isReserved: (name) => isReserved(name.toLowerCase()),
    ruling,
  };
}

/** For what audit mode lets through in place of a refusal: the request as it came, with no identity, real or forged. */
export function auditPermitFor({ target, headers }: InboundRequest): Permit {
  const isReserved = (name: string): boolean => isReservedHeader(name.toLowerCase(), []);
  const kept = headers.filter((_, at) => !isReserved(headers[at - (at % 2)] ?? ''));
  return { kind: 'permit', target, headers: kept, identityHeaders: [], isReserved, ruling: undefined };
}
