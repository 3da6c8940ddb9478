import { createHash } from 'node:crypto';
import { LEEWAY_MS } from '../identity/identity.ts';

/** A proof is good from `PROOF_LEAD_MS` before its own time until `PROOF_LIFETIME_MS` after it. */
export const PROOF_LIFETIME_MS = 60_000;
export const PROOF_LEAD_MS = LEEWAY_MS;
/** Bounds the work that one proof can cause. It leaves room for the largest RSA key. */
export const MAX_PROOF_LENGTH = 8192;

/** A proof that fits its request and whose signature holds. Its time and its single use are still to be checked. */
export interface SignedProof {
  /** The key that signed it. */
  readonly device: string;
  readonly nonce: string;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

export interface ProofFailure {
  readonly code: 'device_proof_required' | 'attestation_required' | 'rate_limited';
  /** For the log. It never quotes the proof. */
  readonly reason: string;
}

export function badProof(reason: string): ProofFailure {
  return { code: 'device_proof_required', reason };
}

export function sha256(...parts: (string | Uint8Array)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
}
