import type { Caller, ClaimList, Identity } from '../../policy/identity/identity.ts';
import type { RawHeaders } from './contract.ts';

const NEEDS_ENCODING = /[^ -~]|[,%]|^ | $/;

const written = new WeakMap<Identity, { roles: ClaimList; headers: RawHeaders }>();

/** What the app is told about the caller. */
export function identityHeaders({ identity, roles }: Caller): RawHeaders {
  const known = written.get(identity);
  if (known && known.roles === roles) return known.headers;
  const { subject, issuer, session, device, groups, scopes } = identity;
  const headers = Object.entries({ subject, issuer, session, device, roles, groups, scopes }).flatMap(
    ([name, value]) => {
      const text = [value ?? []].flat().map(encode).join(',');
      return text === '' ? [] : [`x-portcullis-${name}`, text];
    },
  );
  written.set(identity, { roles, headers });
  return headers;
}

function encode(value: string): string {
  return NEEDS_ENCODING.test(value) ? encodeURIComponent(value.toWellFormed()) : value;
}
