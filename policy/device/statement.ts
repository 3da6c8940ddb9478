import { type KeyObject, sign, verify } from 'node:crypto';
import { parseJson } from '../json.ts';

/** Each purpose is signed apart, so that no challenge can serve as a certificate. */
export type Purpose = 'challenge' | 'certificate';

export interface TrustedKeys {
  find(keyId: string): KeyObject | undefined;
}

const STATEMENT = /^([0-9a-f]+)\.([\w-]+)\.([\w-]+)$/;

/** What the installation vouches for to an app, as `KEY_ID.BODY.SIGNATURE`. */
export function signStatement(purpose: Purpose, key: { id: string; privateKey: KeyObject }, content: object): string {
  const body = Buffer.from(JSON.stringify(content)).toString('base64url');
  return `${key.id}.${body}.${sign(null, signedBytes(purpose, body), key.privateKey).toString('base64url')}`;
}

/** Undefined unless a key that is trusted now signed it for this purpose. Nothing is parsed before that. */
export function openStatement(purpose: Purpose, keys: TrustedKeys, statement: string): unknown {
  const [, keyId = '', body = '', signature = ''] = STATEMENT.exec(statement) ?? [];
  const key = keys.find(keyId);
  if (!key || !verify(null, signedBytes(purpose, body), key, Buffer.from(signature, 'base64url'))) return undefined;
  return parseJson(Buffer.from(body, 'base64url').toString());
}

/** The same key signs the log, but there the signed bytes always start with `portcullis-log/`. */
function signedBytes(purpose: Purpose, body: string): Buffer {
  return Buffer.from(`portcullis-device/1\0${purpose}\0${body}`);
}
