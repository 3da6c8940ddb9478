import { createPrivateKey } from 'node:crypto';
import { publicKeyPem, signingKeyOf } from '../../bus/log/keys.ts';
import type { Generation, KeyState } from './key-state.ts';

/** A sidecar that never learns the new key holds a rotation up for no longer than this. */
const STRAGGLER_MS = 3_600_000;

export interface RotationSettings {
  rotateEveryMs: number;
  /** How long a generation is trusted before it is used, and after. */
  overlapMs: number;
}

export interface RotationFacts {
  now: number;
  /** The Secret's rotate annotation. A new value asks for a rotation. */
  requested: string | undefined;
  /** The trust of the present state has been written everywhere that it could be. */
  announced: boolean;
  /** Every sidecar that answers trusts the next key. */
  sidecarsTrustNext: boolean;
  /** Since when the log's newest snapshots have been signed by the active key alone. */
  signedByActiveSince: number | undefined;
}

/** The next step of a rotation, if one is due: add, announce, switch, drop. No step makes anyone distrust what is in use. */
export function rotate(
  state: KeyState,
  facts: RotationFacts,
  settings: RotationSettings,
): KeyState | 'add' | undefined {
  const { active, next, retired } = state;
  const { now } = facts;
  if (next) {
    if (next.announcedAt === undefined)
      return facts.announced ? { ...state, next: { ...next, announcedAt: now } } : undefined;
    const waitMs = settings.overlapMs + (facts.sidecarsTrustNext ? 0 : STRAGGLER_MS);
    if (now - next.announcedAt < waitMs && now < active.expiresAt) return undefined;
    const publicKeys = (retired?.publicKeys ?? '') + publicKeyOf(active);
    return { ...state, active: next, next: undefined, retired: { publicKeys, ca: (retired?.ca ?? '') + active.ca } };
  }
  if (retired && now - (facts.signedByActiveSince ?? now) >= settings.overlapMs)
    return { ...state, retired: undefined };
  const requested = facts.requested !== undefined && facts.requested !== state.rotation;
  // The second test is for a period that was lengthened after the certificate was made.
  const due = now - active.createdAt >= settings.rotateEveryMs || active.expiresAt - now < 24 * STRAGGLER_MS;
  return requested || due ? 'add' : undefined;
}

/** All that must be trusted now, in PEM. */
export function trustOf({ active, next, retired }: KeyState): { publicKeys: string; ca: string } {
  const generations = next ? [active, next] : [active];
  return {
    publicKeys: generations.map(publicKeyOf).join('') + (retired?.publicKeys ?? ''),
    ca: generations.map(({ ca }) => ca).join('') + (retired?.ca ?? ''),
  };
}

function publicKeyOf({ signingKey }: Generation): string {
  return publicKeyPem(signingKeyOf(createPrivateKey(signingKey)));
}
