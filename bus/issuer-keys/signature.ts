import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { compactVerify } from 'jose/jws/compact/verify';
import { SIGNATURE_ALGORITHMS, type VerificationKey } from '../../policy/jwks.ts';

/** Bounds the work that one forged token can cause. */
export const MAX_CANDIDATES = 16;

export interface SignedToken {
  compact: string;
  alg: string;
  kid: string | undefined;
}

/** Undefined for what no key could ever verify, so that it causes no fetch. Keys named by the token are ignored. */
export function readSignedToken(compact: string): SignedToken | undefined {
  if (compact.split('.', 4).length !== 3) return undefined;
  try {
    const { alg, kid, crit } = decodeProtectedHeader(compact);
    if (alg === undefined || !SIGNATURE_ALGORITHMS.includes(alg) || crit !== undefined) return undefined;
    return kid === undefined || typeof kid === 'string' ? { compact, alg, kid } : undefined;
  } catch {
    return undefined;
  }
}

/** Where the token or the key has no kid, only trying can tell. */
export function candidateKeys({ alg, kid }: SignedToken, keys: readonly VerificationKey[]): VerificationKey[] {
  const fitting = keys.filter(({ algorithms }) => algorithms.includes(alg));
  const named = fitting.filter((key) => key.kid === kid);
  const possible = fitting.filter((key) => key.kid !== kid && (kid === undefined || key.kid === undefined));
  return [...named, ...possible].slice(0, MAX_CANDIDATES);
}

export async function verifyWithAny(
  token: SignedToken,
  keys: readonly VerificationKey[],
): Promise<{ payload: Uint8Array; signer: VerificationKey } | undefined> {
  for (const signer of keys) {
    const verified = await compactVerify(token.compact, signer.key, { algorithms: [token.alg] }).catch(() => undefined);
    if (verified) return { payload: verified.payload, signer };
  }
  return undefined;
}
