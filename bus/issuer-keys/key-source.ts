import { readInlineKeySet, type VerificationKey } from '../../policy/jwks.ts';
import type { Clock } from '../support/clock.ts';
import type { Logger } from '../support/logger.ts';
import type { FetchJson } from './fetch-json.ts';
import { createKeyLoader } from './key-loader.ts';
import { KeyRefresher } from './key-refresher.ts';
import { KeyRing } from './key-ring.ts';
import { candidateKeys, readSignedToken, type SignedToken, verifyWithAny } from './signature.ts';

export { type FetchJson, fetchJson } from './fetch-json.ts';

export type Verification = { payload: Uint8Array } | { failure: 'invalid_token' | 'keys_unavailable' };

export interface KeySource {
  /** Checks the signature, and nothing about the claims. Never rejects. */
  verify(token: string): Promise<Verification>;
  /** Changes when a key is withdrawn or the keys expire: what was verified before must be verified again. */
  readonly version: number;
  close(): void;
}

export interface KeySourceSpec {
  issuer: string;
  jwks?: string;
  jwksUri?: string;
}

export interface KeySourceDeps {
  clock: Clock;
  logger: Logger;
  fetchJson: FetchJson;
  onFetch: (outcome: 'ok' | 'error') => void;
}

function startFilling(ring: KeyRing, spec: KeySourceSpec, deps: KeySourceDeps): KeyRefresher | undefined {
  const { issuer, jwks } = spec;
  if (jwks === undefined) return new KeyRefresher({ ...deps, issuer, ring, load: createKeyLoader(spec, deps) });
  const reading = readInlineKeySet(jwks);
  if ('keys' in reading) ring.replace(reading.keys);
  else deps.logger.error({ issuer, problem: reading.problem }, 'the inline keys are unusable');
  return undefined;
}

/** One issuer's keys: inline, from `jwksUri`, or by OIDC discovery. */
export function createKeySource(spec: KeySourceSpec, deps: KeySourceDeps): KeySource {
  const ring = new KeyRing();
  const refresher = startFilling(ring, spec, deps);

  async function verifyWith(token: SignedToken, keys: VerificationKey[]): Promise<Verification | undefined> {
    const verified = await verifyWithAny(token, keys);
    // The key may have been withdrawn meanwhile, and the caller would cache the token under the new version.
    return verified && ring.keys.includes(verified.signer) ? { payload: verified.payload } : undefined;
  }

  async function verify(compact: string): Promise<Verification> {
    const token = readSignedToken(compact);
    if (!token) return { failure: 'invalid_token' };
    const tried = candidateKeys(token, ring.keys);
    const verified = await verifyWith(token, tried);
    if (verified) return verified;

    // A bad signature looks just like a key that was replaced under the same kid, so it too is worth a fetch.
    const isCurrent = (await refresher?.catchUp()) ?? true;
    const candidates = candidateKeys(token, ring.keys);
    const untried = candidates.filter((key) => !tried.includes(key));
    const cannotTell = ring.keys.length === 0 || (!isCurrent && candidates.length === 0);
    return (await verifyWith(token, untried)) ?? { failure: cannotTell ? 'keys_unavailable' : 'invalid_token' };
  }

  return {
    verify,
    get version(): number {
      return ring.version;
    },
    close(): void {
      refresher?.close();
    },
  };
}
