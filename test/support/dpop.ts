import { createHash, randomUUID } from 'node:crypto';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';

export const hashOf = (token) => createHash('sha256').update(token).digest('base64url');

/** A client's key. It signs with jose, which the verifier does not use. */
export async function dpopKey(alg = 'ES256') {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  const jwk = await exportJWK(publicKey);
  return {
    jwk,
    privateJwk: await exportJWK(privateKey),
    thumbprint: await calculateJwkThumbprint(jwk),
    proof: (nowMs, token, claims = {}, header = {}) =>
      new SignJWT({
        jti: randomUUID(),
        iat: Math.floor(nowMs / 1000),
        htm: 'GET',
        htu: 'https://shop.example.com/',
        ath: token && hashOf(token),
        ...claims,
      })
        .setProtectedHeader({ typ: 'dpop+jwt', alg, jwk, ...header })
        .sign(privateKey),
  };
}
