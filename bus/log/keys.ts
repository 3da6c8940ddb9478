import { createHash, createPublicKey, type KeyObject } from 'node:crypto';

export const KEY_ID_BYTES = 8;

/** The public keys that are trusted right now. */
export interface Keyring {
  find(keyId: string): KeyObject | undefined;
  ids(): string[];
}

export interface SigningKey {
  /** In hex. */
  readonly id: string;
  readonly privateKey: KeyObject;
}

export function keyIdOf(key: KeyObject): string {
  const publicKey = key.type === 'public' ? key : createPublicKey(key);
  const der = publicKey.export({ type: 'spki', format: 'der' });
  return createHash('sha256').update(der).digest().toString('hex', 0, KEY_ID_BYTES);
}

export function signingKeyOf(privateKey: KeyObject): SigningKey {
  if (privateKey.asymmetricKeyType !== 'ed25519') throw new TypeError('the signing key is not an Ed25519 key');
  return { id: keyIdOf(privateKey), privateKey };
}

export function publicKeyPem({ privateKey }: SigningKey): string {
  return createPublicKey(privateKey).export({ type: 'spki', format: 'pem' }).toString();
}

/** Reads one or more Ed25519 public keys in PEM. */
export function keyringFromPem(pem: string): Keyring {
  if (pem.includes('PRIVATE KEY')) throw new TypeError('it holds a private key: give the public half');
  const keys = (pem.match(/-----BEGIN PUBLIC KEY-----[^-]+-----END PUBLIC KEY-----/g) ?? []).map((block) =>
    createPublicKey(block),
  );
  if (keys.length === 0) throw new TypeError('it holds no public key in PEM');
  if (keys.some((key) => key.asymmetricKeyType !== 'ed25519'))
    throw new TypeError('it holds a key that is not Ed25519');
  const byId = new Map(keys.map((key) => [keyIdOf(key), key]));
  return { find: (keyId) => byId.get(keyId), ids: () => [...byId.keys()] };
}
