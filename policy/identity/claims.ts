import type { JwtProviderSpec } from '../../crds/access-policy.ts';
import type { ProofFailure } from '../device/proof.ts';
import { isJsonObject, type JsonObject } from '../json.ts';
import type { ClaimList, Identity } from './identity.ts';

export interface CredentialFailure {
  readonly code: 'invalid_token' | 'token_expired' | 'keys_unavailable' | ProofFailure['code'];
  /** For the log. It never quotes the token. */
  readonly reason: string;
}

/** Reads the claims of a token whose signature holds. Its lifetime is checked at each decision, not here. */
export function identityFromClaims(claims: JsonObject, provider: JwtProviderSpec): Identity | CredentialFailure {
  const invalid = (reason: string): CredentialFailure => ({ code: 'invalid_token', reason });
  const pointers = provider.claims ?? {};
  const read = (pointer: string): unknown => resolve(claims, pointer);

  if (claims.iss !== provider.issuer) return invalid('the token is from another issuer');
  if (provider.audiences && !provider.audiences.some((audience) => [claims.aud].flat().includes(audience))) {
    return invalid('the token is for another audience');
  }
  // Logout and security event tokens are signed with the same keys, and grant nothing.
  if (isJsonObject(claims.events)) return invalid('the token is a security event');
  const subject = nameOf(read(pointers.subject ?? '/sub'));
  if (subject === undefined) return invalid(`the token has no subject at ${pointers.subject ?? '/sub'}`);
  const issuedAt = timeOf(claims.iat ?? claims.nbf);
  const notBefore = timeOf(claims.nbf ?? claims.iat);
  const expiresAt = timeOf(claims.exp);
  if (expiresAt === undefined) return invalid('the token has no exp');
  if (issuedAt === undefined || notBefore === undefined) return invalid('the token has no issue time');
  const boundKey = isJsonObject(claims.cnf) ? claims.cnf.jkt : undefined;
  if (boundKey !== undefined && typeof boundKey !== 'string') {
    return { code: 'device_proof_required', reason: 'the token is bound to a key that cannot be read' };
  }

  const device = nameOf(read(pointers.device ?? '/device_id'));
  const groups = read(pointers.groups ?? '/groups');
  const scopes = pointers.scopes ? read(pointers.scopes) : (claims.scope ?? claims.scp);
  return {
    subject,
    issuer: provider.issuer,
    email: nameOf(read(pointers.email ?? '/email'))?.toLowerCase(),
    session: nameOf(read(pointers.session ?? '/sid')),
    tokenId: nameOf(read(pointers.tokenId ?? '/jti')),
    boundKey,
    device: boundKey ?? device,
    otherDevices: boundKey !== undefined && device !== undefined ? [device] : undefined,
    roles: listOf(read(pointers.roles ?? '/roles')),
    groups: groups === undefined && hasGroupsElsewhere(claims) ? undefined : listOf(groups),
    scopes: listOf(scopes)?.flatMap((scope) => scope.split(' ').filter(Boolean)),
    claims,
    lifetime: { issuedAt, notBefore: Math.max(issuedAt, notBefore), expiresAt },
  };
}

function resolve(claims: JsonObject, pointer: string): unknown {
  let value: unknown = claims;
  for (const step of pointer.split('/').slice(1)) {
    const name = step.replaceAll('~1', '/').replaceAll('~0', '~');
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, name)) return undefined;
    value = Reflect.get(value, name);
  }
  return value;
}

function nameOf(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value);
  return typeof value === 'string' && value !== '' ? value : undefined;
}

function timeOf(seconds: unknown): number | undefined {
  return typeof seconds === 'number' && Number.isFinite(seconds) ? Math.floor(seconds) * 1000 : undefined;
}

function listOf(value: unknown): ClaimList {
  const names = [value ?? []]
    .flat()
    .filter((item) => item !== '')
    .map(nameOf);
  return names.every((name) => name !== undefined) ? names : undefined;
}

/** Entra leaves the claim out for a user in many groups, and says so in one of these two ways. */
function hasGroupsElsewhere({ _claim_names: elsewhere, hasgroups }: JsonObject): boolean {
  return (isJsonObject(elsewhere) && elsewhere.groups !== undefined) || hasgroups === true || hasgroups === 'true';
}
