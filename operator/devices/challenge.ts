import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import type { Keyring, SigningKey } from '../../bus/log/keys.ts';
import { sha256 } from '../../policy/device/proof.ts';
import { openStatement, signStatement } from '../../policy/device/statement.ts';
import type { Identity } from '../../policy/identity/identity.ts';

export const CHALLENGE_LIFETIME_MS = 300_000;

const content = z.object({ owner: z.string(), expiresAt: z.number() });

/** Signed, not stored, so that any replica can check it. */
export function makeChallenge(key: SigningKey, user: Identity, now: number): string {
  const nonce = randomBytes(16).toString('base64url');
  return signStatement('challenge', key, { owner: ownerOf(user), expiresAt: now + CHALLENGE_LIFETIME_MS, nonce });
}

export function isChallengeFor(keyring: Keyring, challenge: string, user: Identity, now: number): boolean {
  const { data } = content.safeParse(openStatement('challenge', keyring, challenge));
  return data?.owner === ownerOf(user) && now < data.expiresAt;
}

function ownerOf({ issuer, subject }: Identity): string {
  return sha256(JSON.stringify([issuer, subject])).toString('base64url');
}
