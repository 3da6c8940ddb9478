import type { ProofKind } from '../../crds/access-policy.ts';

/** A list claim. Undefined: the token has one but does not tell what is in it, so Deny rules on it hit. */
export type ClaimList = readonly string[] | undefined;

/** Who a credential says that the caller is. It never changes, so it can be cached. */
export interface Identity {
  readonly subject: string;
  /** Empty for trusted headers. */
  readonly issuer: string;
  /** In lower case. */
  readonly email?: string | undefined;
  readonly session?: string | undefined;
  readonly tokenId?: string | undefined;
  readonly device?: string | undefined;
  /** Where a key has become the device: its other names, which events hit too. */
  readonly otherDevices?: readonly string[] | undefined;
  /** The thumbprint of the key that the token is bound to. */
  readonly boundKey?: string | undefined;
  /** What the device has proven, in the one request that this identity was made for. */
  readonly proofs?: readonly ProofKind[] | undefined;
  readonly roles: ClaimList;
  readonly groups: ClaimList;
  readonly scopes: ClaimList;
  readonly claims: Readonly<Record<string, unknown>>;
  /** Milliseconds since the epoch. Trusted headers have none. */
  readonly lifetime?: { readonly issuedAt: number; readonly notBefore: number; readonly expiresAt: number };
}

/** An identity as it stands now, after the security events. */
export interface Caller {
  readonly identity: Identity;
  readonly roles: ClaimList;
  readonly unhealthy: boolean;
}

export const LEEWAY_MS = 30_000;
