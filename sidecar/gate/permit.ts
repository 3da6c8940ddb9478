import type { Allowed } from '../../policy/decide.ts';
import { isFromGateway } from '../../policy/identity/credential.ts';
import type { HeaderProvider } from '../../policy/identity/providers.ts';
import { headerWithout, queryWithout } from '../../policy/identity/token-locations.ts';
import type { PolicySet } from '../../policy/policy-set.ts';
import type { Request } from '../../policy/request/request.ts';
import type { Permit, RawHeaders } from './contract.ts';
import { identityHeaders } from './identity-headers.ts';

/** Many app servers read `_` and `.` in a header's name as `-`. */
const IDENTITY_HEADER = /^x[^a-z0-9]portcullis[^a-z0-9]/;

/** The request as the app is to get it. This is the only maker of permits, and it takes a decision that allowed. */
export function permitFor({ caller, dropped }: Allowed, set: PolicySet, request: Request): Permit {
  const gateways = set.providers.headers;
  const believed = gateways.filter(
    (each) => isFromGateway(each, request) && !dropped.some(({ carrier }) => carrier === each),
  );
  const failedTokens = dropped.flatMap(({ carrier }) => ('token' in carrier ? [carrier] : []));
  const isReserved = (name: string): boolean =>
    IDENTITY_HEADER.test(name) || (gateways.length > 0 && isAnySpellingOf(gateways, name));

  let headers: RawHeaders = request.head.headers;
  if (failedTokens.length > 0 || request.headerNames.some(isReserved)) {
    headers = request.headerNames.flatMap((name, at) => {
      if (isReserved(name) && !believed.some((each) => each.subjectHeader === name || each.deviceHeader === name))
        return [];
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
  };
}

function isAnySpellingOf(providers: readonly HeaderProvider[], name: string): boolean {
  const plain = (header: string | undefined): string | undefined => header?.replace(/[^a-z0-9]/g, '-');
  const wanted = plain(name);
  return providers.some(
    ({ subjectHeader, deviceHeader }) => plain(subjectHeader) === wanted || plain(deviceHeader) === wanted,
  );
}
