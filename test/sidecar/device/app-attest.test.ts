import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { keyringFromPem, publicKeyPem, signingKeyOf } from '../../../bus/log/keys.ts';
import { open as openMessage } from '../../../bus/log/message.ts';
import { signStatement } from '../../../policy/device/statement.ts';
import { assertionFlaw } from '../../../sidecar/device/assertion.ts';
import { APP, testApple } from '../../support/app-attest.ts';
import { dpopKey } from '../../support/dpop.ts';
import { allow, gateWith, iam, jwt, NOW, partner, policy, token } from '../gate/harness.ts';

const REQUIRED = 'device_proof_required';
const apple = await testApple();
const [phone, otherPhone] = await Promise.all([apple.generateKey(), apple.generateKey()]);
const newSigningKey = () => signingKeyOf(generateKeyPairSync('ed25519').privateKey);
const signingKey = newSigningKey();
const keyring = keyringFromPem(publicKeyPem(signingKey));
const bearer = token({ device_id: 'iphone' });

const content = {
  issuer: iam.issuer,
  user: 'alice',
  app: APP,
  environment: 'production',
  device: phone.keyId,
  key: { x: phone.jwk.x, y: phone.jwk.y },
  expiresAt: NOW + 1000,
};
const certify = (change = {}, key = signingKey) => signStatement('certificate', key, { ...content, ...change });
const sent = (assertion = phone.assertion(NOW, bearer), certificate = certify()) => ({
  bearer,
  headers: ['X-Portcullis-Certificate', certificate, 'X-Portcullis-Assertion', assertion],
});
const gate = (spec) => gateWith(policy([allow({ device: { proof: 'AppAttest' } })], spec), { keyring });

it('makes the attested key the device, once, and keeps the proof from the app', async () => {
  const { forwarded, code } = gate();
  const path = '/a/../b?c=%20';
  const request = { ...sent(phone.assertion(NOW, bearer, { path })), path, host: 'Shop.example.com:8443' };
  const { identity, headers } = await forwarded(request);
  expect([identity.device, headers]).toEqual([phone.keyId, ['Authorization', `Bearer ${bearer}`]]);
  expect([await code(request), await code({ bearer })]).toEqual([REQUIRED, REQUIRED]);
});

it.each([
  ['another method', phone.assertion(NOW, bearer, { method: 'POST' })],
  ['another host', phone.assertion(NOW, bearer, { host: 'other.example.com' })],
  ['another path', phone.assertion(NOW, bearer, { path: '/a' })],
  ['another query', phone.assertion(NOW, bearer, { path: '/?a' })],
  ['another token', phone.assertion(NOW, token())],
  ['another app', phone.assertion(NOW, bearer, { app: `${APP}.beta` })],
  ['another key', otherPhone.assertion(NOW, bearer)],
  ['a counter of 0', phone.assertion(NOW, bearer, { counter: 0 })],
  ['an old time', phone.assertion(NOW - 61_000, bearer)],
  ['a future time', phone.assertion(NOW + 31_000, bearer)],
  ['an altered time', phone.assertion(NOW + 5000, bearer).replace(/^\d+/, NOW / 1000)],
  ['an altered nonce', phone.assertion(NOW, bearer).replace('.', '.x')],
  ['no CBOR', phone.assertion(NOW, bearer).slice(0, -20)],
  ['nothing', ''],
])('refuses an assertion with %s', async (_, assertion) => {
  const { code, log } = gate();
  const request = sent(assertion);
  expect(await code(request)).toBe(REQUIRED);
  expect(JSON.stringify(log)).not.toContain(request.headers[1].slice(-40));
});

it.each([
  ['is expired', certify({ expiresAt: NOW })],
  ["is another user's", certify({ user: 'bob' })],
  ['is for another issuer', certify({ issuer: partner.issuer })],
  ['has a signer that is no longer trusted', certify({}, newSigningKey())],
  ['is forged', certify({}, { ...newSigningKey(), id: signingKey.id })],
  ['was signed as a challenge', signStatement('challenge', signingKey, content)],
  ['is missing', ''],
])('tells the app to attest again if its certificate %s', async (_, certificate) => {
  expect(await gate().judge(sent(undefined, certificate))).toMatchObject({ status: 401, code: 'attestation_required' });
});

it('signs nothing that passes for a log message', () => {
  const [keyId, body, signature] = certify().split('.');
  const parts = [Buffer.of(1), Buffer.from(keyId, 'hex'), Buffer.from(signature, 'base64url'), Buffer.from(body)];
  expect(openMessage('certificate', keyring, Buffer.concat(parts))).toBe('bad_signature');
});

it('leaves a second token alone', async () => {
  const { code } = gate(jwt(iam.provider(), partner.provider({ from: [{ header: 'X-Service' }] })));
  expect(await code({ bearer, headers: [...sent().headers, 'X-Service', partner.token(NOW)] })).toBe('ok');
});

it('answers to every name of a device that gives both proofs', async () => {
  const key = await dpopKey();
  const bound = token({ device_id: 'iphone', cnf: { jkt: key.thumbprint } });
  for (const device of [phone.keyId, key.thumbprint, 'iphone']) {
    const { forwarded, code, post } = gate();
    const request = async () => ({
      headers: [
        ...sent(phone.assertion(NOW, bound)).headers,
        'Authorization',
        `DPoP ${bound}`,
        'DPoP',
        await key.proof(NOW, bound),
      ],
    });
    expect((await forwarded(await request())).identity.device).toBe(phone.keyId);
    post({ type: 'DEVICE_UNHEALTHY', device });
    expect(await code(await request())).toBe('device_unhealthy');
  }
});

it("verifies a real iPhone's assertion", () => {
  // The package keeps this fixture in the text of its own test.
  const file = new URL('../../../node_modules/node-app-attest/test/verifyAssertion.test.js', import.meta.url);
  const find = (pattern) => pattern.exec(readFileSync(file, 'utf8'))[0];
  const assertion = Buffer.from(find(/omlzaWdu[\w+/=]+/), 'base64');
  const { x, y } = createPublicKey(JSON.parse(find(/"-----BEGIN.*"/))).export({ format: 'jwk' });
  const signer = { app: 'V8H6LQ9448.io.uebelacker.AppAttestExample', key: { x, y } };
  expect(assertionFlaw(assertion, Buffer.from(find(/\{"subject".*\}/)), signer)).toBeUndefined();
  expect(assertionFlaw(assertion, Buffer.from('other'), signer)).toContain('for this request');
});
