import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Provider from 'oidc-provider';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { APP, testApple } from '../support/app-attest.ts';
import { dpopKey } from '../support/dpop.ts';
import { allow, authentication, resource, startApp, tokenFor } from './fixtures.ts';
import { ANY_PORT, startPortcullis } from './processes.ts';

const cwd = mkdtempSync(join(tmpdir(), 'portcullis-devices-'));
const client = { client_id: 'till', client_secret: 'secret' };
const idp = createServer();
let app, apple, gate, issuer;

async function startProvider() {
  await once(idp.listen(0, '127.0.0.1'), 'listening');
  issuer = `http://127.0.0.1:${idp.address().port}`;
  const server = { scope: 'pay', audience: 'orders', accessTokenFormat: 'jwt' };
  const grants = { grant_types: ['client_credentials'], redirect_uris: [], response_types: [] };
  const provider = new Provider(issuer, {
    jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
    clients: [{ ...client, ...grants, token_endpoint_auth_method: 'client_secret_post' }],
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      dPoP: { enabled: true },
      clientCredentials: { enabled: true },
      resourceIndicators: { defaultResource: () => 'urn:shop:orders', getResourceServerInfo: () => server },
    },
  });
  idp.on('request', provider.callback());
}

async function start(flags) {
  const ports = { listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT };
  gate = await startPortcullis('run', { policies: 'policy.yaml', upstream: app.url, ...ports, ...flags }, { cwd });
  await gate.ready();
}

async function outcome(path, headers) {
  const response = await fetch(`http://${gate.addresses.listen}${path}`, { headers });
  return response.ok ? response.text() : (await response.json()).code;
}

/** Proofs count whole seconds, and the second in which the gate started is too early. */
const soon = () => Date.now() + 1000;

beforeAll(async () => {
  [app, apple] = await Promise.all([startApp(), testApple(), startProvider()]);
  const spec = {
    authentication: { jwt: [...authentication.jwt, { issuer, audiences: ['orders'] }] },
    rules: [
      allow('web', '/web', { device: { proof: 'DPoP' } }),
      allow('ios', '/ios', { device: { proof: 'AppAttest' } }),
    ],
  };
  writeFileSync(join(cwd, 'policy.yaml'), JSON.stringify(resource(undefined, 'orders', spec)));
  writeFileSync(join(cwd, 'attest.yaml'), JSON.stringify({ apps: [APP], jwt: authentication.jwt, root: apple.root }));
  await start({ 'app-attest': 'attest.yaml' });
});
afterAll(async () => {
  await gate?.kill();
  app?.stop();
  idp.close();
  idp.closeAllConnections();
  rmSync(cwd, { recursive: true, force: true });
});

test("a real provider's bound token works with a proof, once, and never as a bearer token", async () => {
  const key = await dpopKey();
  const response = await fetch(`${issuer}/token`, {
    method: 'POST',
    headers: { dpop: await key.proof(Date.now(), undefined, { htm: 'POST', htu: `${issuer}/token` }) },
    body: new URLSearchParams({ ...client, grant_type: 'client_credentials', scope: 'pay' }),
  });
  const { access_token: token, token_type: scheme } = await response.json();
  const headers = {
    authorization: `${scheme} ${token}`,
    dpop: await key.proof(soon(), token, { htu: `http://${gate.addresses.listen}/web` }),
  };
  expect([await outcome('/web', headers), await outcome('/web', headers)]).toEqual(['till', 'device_proof_required']);
  expect(await gate.outcome('/web', token)).toBe('401 device_proof_required');
});

test('an app attests its key, and its certificate outlives a restart but not an event', async () => {
  const [phone, token] = await Promise.all([apple.generateKey(), tokenFor('alice')]);
  const { challenge } = (await gate.post('/v1/app-attest/challenge', {}, token)).json;
  const submission = { challenge, keyId: phone.keyId, attestation: await phone.attest(challenge) };
  const { certificate, device } = (await gate.post('/v1/app-attest/certificate', submission, token)).json;
  const call = (time = soon()) =>
    outcome('/ios?page=2', {
      authorization: `Bearer ${token}`,
      'x-portcullis-certificate': certificate,
      'x-portcullis-assertion': phone.assertion(time, token, { host: '127.0.0.1', path: '/ios?page=2' }),
    });
  expect(await call()).toBe('alice');
  for (const secret of [token, certificate]) expect(gate.output()).not.toContain(secret.slice(-40));

  const beforeRestart = Date.now();
  await gate.kill();
  await start();
  expect((await gate.post('/v1/app-attest/challenge', {}, token)).status).toBe(404);
  expect([await call(beforeRestart), await call()]).toEqual(['device_proof_required', 'alice']);
  await gate.post('/v1/events', { type: 'DEVICE_UNHEALTHY', device });
  await expect.poll(() => call()).toBe('device_unhealthy');
});
