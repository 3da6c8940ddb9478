import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';

const ISSUER = 'https://iam.example.com';
const { publicKey, privateKey } = await generateKeyPair('ES256');
const jwks = JSON.stringify({ keys: [await exportJWK(publicKey)] });

export const authentication = { jwt: [{ issuer: ISSUER, audiences: ['orders'], jwks }] };

const ISSUED_AT = Math.floor(Date.now() / 1000) - 60;

/** A token that is older than any revocation in a test, unless `claims` has an `iat`. */
export const tokenFor = (sub, claims = {}) =>
  new SignJWT({ iss: ISSUER, aud: 'orders', sub, iat: ISSUED_AT, ...claims })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('1h')
    .sign(privateKey);

export const allow = (name, path, rest = {}) => ({ name, action: 'Allow', match: { paths: [path] }, ...rest });
export const open = (name, path) => allow(name, path, { subjects: { anonymous: true } });
export const deny = (name, path) => ({ name, action: 'Deny', match: { paths: [path] } });

export const resource = (namespace, name, spec, kind = 'AccessPolicy') => ({
  apiVersion: 'portcullis.dev/v1alpha1',
  kind,
  metadata: { name, namespace },
  spec,
});

/** An app that says who it takes the caller for. Requests for /slow wait in `held` until they are called. */
export async function startApp() {
  const held = [];
  const server = createServer((request, response) => {
    const answer = () => response.end(request.headers['x-portcullis-subject'] ?? 'anonymous');
    if (request.url === '/slow') held.push(answer);
    else answer();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    held,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
