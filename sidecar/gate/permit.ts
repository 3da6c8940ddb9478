import type { Allowed } from '../../policy/decide.ts';
import { isForgedHeader, isReservedHeader, readsHeader } from '../../policy/identity/reserved-headers.ts';
import { headerWithout, queryWithout } from '../../policy/identity/token-locations.ts';
import type { PolicySet } from '../../policy/policy-set.ts';
import type { Request } from '../../policy/request/request.ts';
import type { ChainRun } from '../plugins/chain-run.ts';
import type { InboundRequest, Permit, RawHeaders } from './contract.ts';
import { identityHeaders } from './identity-headers.ts';
import type { Ruling } from './judge.ts';

/** The caller's headers less those that only the sidecar or a gateway may send. */
export function withoutForged(request: Request, { providers }: PolicySet): RawHeaders {
  const isForged = (name: string): boolean => isForgedHeader(name, providers.headers, request);
  const { headerNames, head } = request;
  return headerNames.some(isForged)
    ? head.headers.filter((_, at) => !isForged(headerNames[at >> 1] ?? ''))
    : head.headers;
}

function withoutForgedIn(headers: RawHeaders, request: Request, { providers }: PolicySet): RawHeaders {
  if (providers.headers.length === 0) return withoutIdentity(headers);
  return headers.filter(
    (_, at) => !isForgedHeader(headers[at - (at % 2)]?.toLowerCase() ?? '', providers.headers, request),
  );
}

/** Takes out the credentials that failed on a route open to anonymous callers. */
export function withoutFailed(sent: { headers: RawHeaders; query: string }, { dropped }: Allowed): typeof sent {
  if (dropped.length === 0) return sent;
  const gateways = dropped.flatMap(({ carrier }) => ('token' in carrier ? [] : [carrier]));
  const tokens = dropped.flatMap(({ carrier }) => ('token' in carrier ? [carrier] : []));
  const headers = sent.headers.flatMap((spelling, at) => {
    const name = spelling.toLowerCase();
    if (at % 2 === 1 || gateways.some((each) => readsHeader(each, name))) return [];
    const kept = headerWithout(name, sent.headers[at + 1] ?? '', tokens);
    return kept === undefined ? [] : [spelling, kept];
  });
  return { headers, query: queryWithout(sent.query, tokens) };
}

/** The request as the app is to get it. Outside audit mode, a permit takes a decision that allowed. */
export function permitFor(decision: Allowed, ruling: Ruling, run?: ChainRun): Permit {
  const { set, request } = ruling;
  // What plugins leave is cleaned like what callers send: the policies may have changed while they waited.
  const sent = run
    ? { headers: withoutForgedIn(run.headers.raw, request, set), query: run.query }
    : { headers: withoutForged(request, set), query: request.query };
  const { headers, query } = withoutFailed(sent, decision);
  return {
    kind: 'permit',
    target: (run?.path ?? request.path.text) + query,
    headers,
    identityHeaders: decision.caller ? identityHeaders(decision.caller) : [],
    isReserved: (name) => isReservedHeader(name.toLowerCase(), set.providers.headers),
    ruling,
    hooks: run,
  };
}

/** For what audit mode lets through in place of a refusal: the request as it came, with no identity, real or forged. */
export function auditPermitFor({ target, headers }: InboundRequest): Permit {
  return {
    kind: 'permit',
    target,
    headers: withoutIdentity(headers),
    identityHeaders: [],
    isReserved: isIdentityHeader,
    ruling: undefined,
  };
}

function isIdentityHeader(name: string): boolean {
  return name.length > 'x-portcullis'.length && isReservedHeader(name.toLowerCase(), []);
}

function withoutIdentity(headers: RawHeaders): RawHeaders {
  if (!headers.some((name, at) => at % 2 === 0 && isIdentityHeader(name))) return headers;
  return headers.filter((_, at) => !isIdentityHeader(headers[at - (at % 2)] ?? ''));
}
