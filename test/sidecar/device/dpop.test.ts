import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { dpopKey, hashOf } from '../../support/dpop.ts';
import { base64url } from '../../support/issuer.ts';
import { allow, deny, gateWith, iam, jwt, NOW, NOW_S, open, partner, paths, policy, token } from '../gate/harness.ts';

const REQUIRED = 'device_proof_required';
const [key, otherKey] = await Promise.all([dpopKey(), dpopKey()]);
const cnf = { jkt: key.thumbprint };
const bound = token({ cnf, device_id: 'laptop' });
const needsProof = (rule = {}) => allow({ device: { proof: 'DPoP' }, ...rule });
const sent = (proof, accessToken = bound) => ({ headers: ['Authorization', `DPoP ${accessToken}`, 'DPoP', proof] });
const proven = async (claims, header) => sent(await key.proof(NOW, bound, claims, header));

describe('a proof', () => {
  it.each(['ES256', 'ES384', 'ES512', 'RS256', 'PS256', 'EdDSA'])('by %s makes its key the device', async (alg) => {
    const own = await dpopKey(alg);
    const ownToken = token({ cnf: { jkt: own.thumbprint } });
    const { forwarded } = gateWith(policy([needsProof({ when: `device.proven && device.id == "${own.thumbprint}"` })]));
    const { identity } = await forwarded(sent(await own.proof(NOW, ownToken), ownToken));
    expect(identity).toMatchObject({ subject: 'alice', device: own.thumbprint });
  });

  it.each([
    ['typ', {}, { typ: 'JWT' }],
    ['private', {}, { jwk: key.privateJwk }],
    ["not the token's", {}, { jwk: otherKey.jwk }],
    ["not the token's", {}, { jwk: undefined }],
    ['critical', {}, { crit: ['b64'], b64: true }],
    ['no jti', { jti: undefined }],
    ['no iat', { iat: undefined }],
    ['too old', { iat: NOW_S - 61 }],
    ['future', { iat: NOW_S + 31 }],
    ['before this process started', { iat: NOW_S - 1 }],
    ['another method', { htm: 'POST' }],
    ['another token', { ath: undefined }],
    ['another token', { ath: hashOf('other') }],
    ['too long', { jti: 'x'.repeat(8192) }],
    ...['https://other.example.com/', 'https://shop.example.com/a', 'ftp://shop.example.com/', '/', 7].map((htu) => [
      'another URL',
      { htu },
    ]),
    ['another URL', { htu: 'https://shop.example.com@other.example.com/' }],
  ])('is refused, with "%s" in the log: %#', async (reason, claims, header) => {
    const { code, log } = gateWith(policy([allow()]));
    const request = await proven(claims, header);
    expect(await code(request)).toBe(REQUIRED);
    expect(log.at(-1).reason).toContain(reason);
    for (const part of request.headers[3].split('.')) expect(JSON.stringify(log)).not.toContain(part);
  });

  it('is refused if it is unsigned, symmetric, signed by another key, garbled or repeated', async () => {
    const { code } = gateWith(policy([allow()]));
    const good = await key.proof(NOW, bound);
    const signedAs = (alg) => `${base64url({ typ: 'dpop+jwt', alg, jwk: key.jwk })}.${good.split('.')[1]}`;
    const mac = createHmac('sha256', JSON.stringify(key.jwk)).update(signedAs('HS256')).digest('base64url');
    const byOther = await otherKey.proof(NOW, bound, {}, { jwk: key.jwk });
    for (const bad of [`${signedAs('none')}.`, `${signedAs('HS256')}.${mac}`, byOther, 'a.b.c', '']) {
      expect(await code(sent(bad))).toBe(REQUIRED);
    }
    expect(await code({ headers: [...sent(good).headers, 'DPoP', good] })).toBe(REQUIRED);
    expect(await code(sent(good))).toBe('ok');
  });

  it.each([
    ['http://SHOP.example.com:8443/a', '/a'],
    ['https://shop.example.com/a?x=1#y', '/a?z=2'],
    ['https://shop.example.com/b/../%61/%c3%a9', '/a/%C3%A9'],
    ['https://shop.example.com', '/'],
  ])('for %s fits a request for %s', async (htu, path) => {
    const { code } = gateWith(policy([needsProof()]));
    expect(await code({ ...(await proven({ htu })), path, host: 'shop.example.com:3000' })).toBe('ok');
  });

  it('is good once, also for two requests at the same moment', async () => {
    const { code, clock } = gateWith(policy([needsProof()]));
    const request = await proven({ iat: NOW_S + 30 });
    expect((await Promise.all([code(request), code(request)])).sort()).toEqual([REQUIRED, 'ok']);
    await clock.advance(90_000);
    expect(await code(request)).toBe(REQUIRED);
  });
});

describe('a bound token', () => {
  const from = [{ header: 'Authorization', prefix: 'Bearer' }, { cookie: 'token' }, { query: 'token' }];

  it('needs its proof wherever it is, and is never a bearer token', async () => {
    const { code } = gateWith(policy([allow()], jwt(iam.provider({ from }))));
    const cookie = ['Cookie', `token=${bound}`];
    const places = [{ bearer: bound }, { headers: cookie }, { path: `/?token=${bound}` }];
    for (const place of [...places, { headers: ['Authorization', `dpop ${bound}`] }]) {
      expect(await code(place)).toBe(REQUIRED);
    }
    expect(await code({ bearer: bound, headers: ['DPoP', await key.proof(NOW, bound)] })).toBe(REQUIRED);
    expect(await code({ headers: [...cookie, 'DPoP', await key.proof(NOW, bound)] })).toBe('ok');
    expect(await code({ headers: [...cookie, ...(await proven()).headers] })).toBe('ok');
  });

  it('is removed on an open route if its proof fails', async () => {
    const { forwarded } = gateWith(policy([open()]));
    expect(await forwarded(sent('a.b.c'))).toMatchObject({ headers: ['DPoP', 'a.b.c'], identity: {} });
  });

  it.each([
    [{ type: 'DEVICE_UNHEALTHY', device: key.thumbprint }, 'device_unhealthy'],
    [{ type: 'DEVICE_UNHEALTHY', device: 'laptop' }, 'device_unhealthy'],
    [{ type: 'SESSION_REVOKED', device: key.thumbprint }, 'revoked'],
    [{ type: 'USER_BLOCKED', user: 'alice', device: 'laptop' }, 'user_blocked'],
    [{ type: 'SESSION_REVOKED', device: otherKey.thumbprint }, 'ok'],
  ])('after %j is %s', async (event, outcome) => {
    const { code, post } = gateWith(policy([needsProof()]));
    post(event);
    expect(await code(await proven())).toBe(outcome);
  });
});

describe('a rule that asks for a proof', () => {
  it('challenges only a caller whom it would allow', async () => {
    const { judge, code } = gateWith(policy([needsProof({ ...paths('/pay'), subjects: { roles: ['payer'] } })]));
    const { status, code: refusal, headers } = await judge({ path: '/pay', as: { roles: ['payer'] } });
    expect([status, refusal]).toEqual([401, REQUIRED]);
    expect(headers[headers.indexOf('WWW-Authenticate') + 1]).toMatch(/^DPoP .*algs="[^"]*ES256/);
    expect(await code({ path: '/pay', as: {} })).toBe('denied');
    expect(await code({ path: '/other', as: { roles: ['payer'] } })).toBe('denied');
    expect(await code({ path: '/pay' })).toBe('unauthenticated');
  });

  it('is not met by a proof beside an unbound token, or by a proof of the other kind', async () => {
    const plain = token();
    const proof = await key.proof(NOW, plain);
    const { code, publish } = gateWith(policy([needsProof()]));
    expect(await code({ bearer: plain, headers: ['DPoP', proof] })).toBe(REQUIRED);
    publish([policy([allow()])]);
    expect(await code(sent(proof, plain))).toBe(REQUIRED);
    publish([policy([allow({ device: { proof: 'AppAttest' } })])]);
    expect(await code(await proven())).toBe(REQUIRED);
  });

  it('gives way to another rule that allows, and to a Deny rule', async () => {
    const { code } = gateWith(policy([needsProof(), allow(), deny({ when: 'device.proven' })]));
    expect([await code({ as: {} }), await code(await proven())]).toEqual(['ok', 'denied']);
  });
});

describe('a second decision', () => {
  it('by an Audit policy sees the same proof', async () => {
    const { code, counted } = gateWith([
      policy([allow()]),
      policy([deny({ when: '!device.proven' })], { mode: 'Audit' }),
    ]);
    expect([await code(await proven()), await code({ as: {} })]).toEqual(['ok', 'ok']);
    await expect.poll(() => counted.audits).toEqual(['denied']);
  });

  it('by an Audit policy uses no proof up', async () => {
    const ofPartner = (mode) => policy([needsProof()], { ...jwt(partner.provider()), mode });
    const { code, counted, publish } = gateWith([policy([allow()]), ofPartner('Audit')]);
    const foreign = partner.token(NOW, { cnf });
    const request = sent(await key.proof(NOW, foreign), foreign);
    expect(await code(request)).toBe('invalid_token');
    await expect.poll(() => counted.audits).toEqual(['ok']);
    publish([ofPartner('Enforce')]);
    expect([await code(request), await code(request)]).toEqual(['ok', REQUIRED]);
  });

  it.each([
    ['key', key.thumbprint],
    ['claim', 'laptop'],
  ])('keeps a connection open past the window, until its %s is marked', async (_, device) => {
    const { gate, judge, clock, post, publish } = gateWith(policy([needsProof()]));
    const cuts = [];
    gate.watch(await judge(await proven()), ({ code }) => cuts.push(code));
    await clock.advance(600_000);
    publish([policy([needsProof(), deny(paths('/admin'))])]);
    await clock.advance(10_000);
    expect(cuts).toEqual([]);
    post({ type: 'DEVICE_UNHEALTHY', device });
    await clock.advance(10_000);
    expect(cuts).toEqual(['device_unhealthy']);
  });
});
