import type { VerificationKey } from '../../policy/jwks.ts';

/** The keys that are trusted now. */
export class KeyRing {
  #keys: readonly VerificationKey[] = [];
  #version = 0;

  get keys(): readonly VerificationKey[] {
    return this.#keys;
  }

  /** Rises when a key leaves the ring. A new key casts no doubt on what was verified before. */
  get version(): number {
    return this.#version;
  }

  /** A key that stays keeps its identity, and with it the form that jose has imported. */
  replace(keys: readonly VerificationKey[]): void {
    const held = new Map(this.#keys.map((key) => [key.fingerprint, key]));
    const next = new Map(keys.map((key) => [key.fingerprint, held.get(key.fingerprint) ?? key]));
    if (this.#keys.some(({ fingerprint }) => !next.has(fingerprint))) this.#version++;
    this.#keys = [...next.values()];
  }
}
