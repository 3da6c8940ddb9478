import { generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { jwksProblem } from '../../policy/jwks.ts';

const format = { format: 'jwk' };
const pair = (type, options) =>
  generateKeyPairSync(type, { ...options, publicKeyEncoding: format, privateKeyEncoding: format });
const { publicKey, privateKey } = pair('ec', { namedCurve: 'P-256' });
const set = (...keys) => JSON.stringify({ keys });
const modulus = (bits) => Buffer.alloc(bits / 8, 0xff).toString('base64url');

it('accepts a usable key beside unusable ones', () => {
  expect(jwksProblem(set(null, { kty: 'AKP' }, { ...publicKey, use: 'enc' }, publicKey))).toBeUndefined();
});

it.each([
  ['is not JSON', '{keys: []}'],
  ['is PEM', '-----BEGIN PUBLIC KEY-----'],
  ['is not a JWK Set', 'null'],
  ['is a single key', JSON.stringify(publicKey)],
  ['holds no keys', set()],
  ['private or symmetric', set(publicKey, privateKey)],
  ['private or symmetric', set(publicKey, { kty: 'oct', k: 'c2VjcmV0' })],
  ['private or symmetric', JSON.stringify(privateKey)],
  ['not meant for signatures', set({ ...publicKey, key_ops: ['deriveKey'] })],
  ['is for none of', set({ ...publicKey, alg: 'HS256' })],
  ['is for none of', set(pair('x25519').publicKey)],
  ['incomplete or damaged', set({ ...publicKey, y: publicKey.x })],
  ['has 1024 bits', set({ kty: 'RSA', n: modulus(1024), e: 'AQAB' })],
  ['unsafe exponent', set({ kty: 'RSA', n: modulus(2048), e: 'AQ' })],
  ['more than 256 keys', set(...Array(257).fill(publicKey))],
])('says: %s', (message, json) => {
  expect(jwksProblem(json)).toContain(message);
});
