import { generateKeyPairSync, randomUUID, sign } from 'node:crypto';

export const base64url = (value) =>
  Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)).toString('base64url');

/** An issuer with a real ES256 key. It signs without jose, so the tests do not share the verifier's reading of JWS. */
export function testIssuer(issuer = 'https://iam.example.com') {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const kid = randomUUID();
  const jwk = { ...publicKey.export({ format: 'jwk' }), kid };
  return {
    issuer,
    jwk,
    /** An entry for `authentication.jwt`. */
    provider: (settings = {}) => ({
      issuer,
      audiences: ['orders'],
      jwks: JSON.stringify({ keys: [jwk] }),
      ...settings,
    }),
    /** Alice's token for an hour from `nowMs`. A claim given as undefined is left out. */
    token(nowMs, claims = {}, header = { alg: 'ES256', kid }) {
      const iat = Math.floor(nowMs / 1000);
      const payload = { iss: issuer, aud: 'orders', sub: 'alice', iat, exp: iat + 3600, ...claims };
      const signed = `${base64url(header)}.${base64url(payload)}`;
      const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
      return `${signed}.${signature.toString('base64url')}`;
    },
  };
}
