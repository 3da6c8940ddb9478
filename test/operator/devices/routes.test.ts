import { generateKeyPairSync } from 'node:crypto';
import { expect, it, onTestFinished } from 'vitest';
import { keyringFromPem, publicKeyPem, signingKeyOf } from '../../../bus/log/keys.ts';
import { Metrics } from '../../../bus/support/metrics.ts';
import { Teardown } from '../../../bus/support/teardown.ts';
import { apiApp } from '../../../operator/api/api.ts';
import { addAppAttestRoutes } from '../../../operator/devices/routes.ts';
import { parseAppAttestSettings } from '../../../operator/devices/settings.ts';
import { openCertificate } from '../../../policy/device/certificate.ts';
import { EventState } from '../../../policy/events/state.ts';
import { APP, testApple } from '../../support/app-attest.ts';
import { manualClock } from '../../support/clock.ts';
import { dpopKey } from '../../support/dpop.ts';
import { testIssuer } from '../../support/issuer.ts';
import { recordingLogger } from '../../support/logger.ts';

const NOW = Date.parse('2026-01-01T00:00:00Z');
const iam = testIssuer();
const apple = await testApple();
const phone = await apple.generateKey();
const signingKey = signingKeyOf(generateKeyPairSync('ed25519').privateKey);
const keyring = keyringFromPem(publicKeyPem(signingKey));
const as = (claims, issuer = iam) => ({ authorization: `Bearer ${issuer.token(NOW, claims)}` });

function replica() {
  const [clock, logger, metrics, events] = [manualClock(NOW), recordingLogger(), new Metrics('0'), new EventState()];
  const teardown = new Teardown();
  onTestFinished(() => teardown.run());
  const app = apiApp({ problem() {}, metrics, logger });
  const settings = parseAppAttestSettings({ apps: [APP], jwt: [iam.provider()], root: apple.root });
  const installation = { keyring, signingKey: () => signingKey };
  addAppAttestRoutes(app, { settings, installation, events: () => events, metrics, clock, logger }, teardown);

  async function post(route, headers, payload) {
    const response = await app.inject({ method: 'POST', url: `/v1/app-attest/${route}`, headers, payload });
    return { ...response.json(), status: response.statusCode };
  }
  const challenge = async () => (await post('challenge', as())).challenge;
  const submit = async (text, headers = as(), attested = {}) =>
    post('certificate', headers, {
      challenge: text,
      keyId: phone.keyId,
      attestation: await phone.attest(text, attested),
    });
  return { post, challenge, submit, clock, events, log: logger.lines };
}

it("certifies a key for its user, on another replica than the challenge's", async () => {
  const [challenge, second, headers] = [await replica().challenge(), replica(), as()];
  const { certificate, ...answer } = await second.submit(challenge, headers);
  expect(answer).toEqual({ status: 200, device: phone.keyId, expiresAt: '2026-01-31T00:00:00.000Z' });
  expect(openCertificate(keyring, certificate)).toMatchObject({ issuer: iam.issuer, user: 'alice', app: APP });
  const log = JSON.stringify(second.log);
  for (const secret of [challenge, certificate, headers.authorization]) expect(log).not.toContain(secret.slice(-40));
});

it("refuses a challenge that is another user's, made up, a certificate, or old", async () => {
  const { challenge, submit, clock } = replica();
  const own = await challenge();
  const refusal = { status: 400, detail: expect.stringContaining('the challenge') };
  expect(await submit(own, as({ sub: 'bob' }))).toMatchObject(refusal);
  expect(await submit('made-up')).toMatchObject(refusal);
  expect(await submit((await submit(own)).certificate)).toMatchObject(refusal);
  await clock.advance(300_000);
  expect(await submit(own)).toMatchObject(refusal);
});

it('says what is wrong with an attestation or a body', async () => {
  const { challenge, submit, post } = replica();
  expect((await submit(await challenge(), as(), { aaguid: 'appattestdevelop' })).detail).toContain('production');
  expect((await post('certificate', as(), { challenge: 'c', keyId: '!', attestation: '' })).detail).toContain('keyId');
  expect((await post('certificate', as(), 'x'.repeat(40_000))).status).toBe(413);
});

it.each(['challenge', 'certificate'])('gives a %s only to a user in good standing', async (route) => {
  const { post, events } = replica();
  events.apply({ type: 'SESSION_REVOKED', user: 'bob', time: NOW });
  events.apply({ type: 'USER_BLOCKED', user: 'carol', time: NOW });
  for (const [headers, code] of [
    [{}, 'unauthenticated'],
    [as({}, testIssuer()), 'invalid_token'],
    [as({ aud: 'other' }), 'invalid_token'],
    [as({ exp: NOW / 1000 - 60 }), 'token_expired'],
    [as({ sub: 'bob' }), 'revoked'],
    [as({ sub: 'carol' }), 'user_blocked'],
    [as({ cnf: { jkt: 'key' } }), 'device_proof_required'],
  ]) {
    expect((await post(route, headers, {})).code).toBe(code);
  }
});

it('takes a bound token with its proof, once', async () => {
  const { post } = replica();
  const key = await dpopKey();
  const token = iam.token(NOW, { cnf: { jkt: key.thumbprint } });
  const dpop = await key.proof(NOW, token, { htm: 'POST', htu: 'https://localhost/v1/app-attest/challenge' });
  const ask = async () => (await post('challenge', { authorization: `DPoP ${token}`, dpop })).status;
  expect([await ask(), await ask()]).toEqual([200, 401]);
});
