import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { base64url, testIssuer } from '../../support/issuer.ts';
import { allow, gateWith, iam, jwt, NOW, NOW_S, partner, policy, token } from '../gate/harness.ts';

const accepting = (settings, options) => gateWith(policy([allow()], jwt(iam.provider(settings))), options);

describe('a token', () => {
  it.each([
    ['for several audiences', { aud: ['cart', 'orders'] }, 'ok'],
    ['for another audience', { aud: 'orders2' }, 'invalid_token'],
    ['for no audience', { aud: undefined }, 'invalid_token'],
    ['whose issuer has a slash more', { iss: `${iam.issuer}/` }, 'invalid_token'],
    ['without a subject', { sub: undefined }, 'invalid_token'],
    ['with an empty subject', { sub: '' }, 'invalid_token'],
    ['without exp', { exp: undefined }, 'invalid_token'],
    ['with exp as text', { exp: `${NOW_S + 60}` }, 'invalid_token'],
    ['without an issue time', { iat: undefined }, 'invalid_token'],
    ['with nbf for an issue time', { iat: undefined, nbf: NOW_S }, 'ok'],
    ['issued 30 s ahead', { iat: NOW_S + 30 }, 'ok'],
    ['issued 31 s ahead', { iat: NOW_S + 31, nbf: NOW_S }, 'invalid_token'],
    ['valid in 30 s', { nbf: NOW_S + 30 }, 'ok'],
    ['valid in 31 s', { nbf: NOW_S + 31 }, 'invalid_token'],
    ['expired 29 s ago', { exp: NOW_S - 29 }, 'ok'],
    ['expired 31 s ago', { exp: NOW_S - 31 }, 'token_expired'],
    ['bound to a key', { cnf: { jkt: 'abc' } }, 'device_proof_required'],
    [
      'that is a logout token',
      { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } },
      'invalid_token',
    ],
  ])('%s', async (_, as, expected) => {
    expect(await accepting().code({ as })).toBe(expected);
  });

  const [header, payload, signature] = token().split('.');
  const hmacInput = `${base64url({ alg: 'HS256', kid: iam.jwk.kid })}.${payload}`;
  const stranger = testIssuer();
  it.each([
    ['unsigned', `${base64url({ alg: 'none' })}.${payload}.`],
    [
      'signed with the public key as a secret',
      `${hmacInput}.${createHmac('sha256', JSON.stringify(iam.jwk)).update(hmacInput).digest('base64url')}`,
    ],
    ['that brings its own key', stranger.token(NOW, {}, { alg: 'ES256', jwk: stranger.jwk })],
    ['with other claims', `${header}.${token({ sub: 'root' }).split('.')[1]}.${signature}`],
    ['signed by our other issuer', partner.token(NOW, { iss: iam.issuer })],
    ['whose claims are null', `${header}.${base64url('null')}.${signature}`],
    ['that is no JWT', 'abc'],
  ])('%s is invalid, also once the real one is cached', async (_, bearer) => {
    const { code } = gateWith(policy([allow()], jwt(iam.provider(), partner.provider())));
    expect(await code({ bearer: `${header}.${payload}.${signature}` })).toBe('ok');
    expect(await code({ bearer })).toBe('invalid_token');
  });
});

describe('locations', () => {
  const value = token();
  it.each([
    [undefined, ['authorization', 'bearer $'], 'ok'],
    [undefined, ['Authorization', 'BEARER   $'], 'ok'],
    [undefined, ['Authorization', 'Bearer$'], 'unauthenticated'],
    [undefined, ['Authorization', 'Bearer'], 'unauthenticated'],
    [undefined, ['Authorization', 'Basic $'], 'unauthenticated'],
    [undefined, ['Cookie', 'token=$'], 'unauthenticated'],
    [{ header: 'X-Token' }, ['x-token', '$'], 'ok'],
    [{ header: 'X-Token', prefix: 'Token ' }, ['X-Token', 'token $'], 'ok'],
    [{ header: 'X-Token', prefix: 'jwt=' }, ['X-Token', 'jwt=$'], 'ok'],
    [{ cookie: 'token' }, ['Cookie', 'a=1', 'Cookie', 'b=2;token=$; c'], 'ok'],
    [{ cookie: 'token' }, ['Cookie', 'xtoken=$'], 'unauthenticated'],
    [{ cookie: 'token' }, ['Authorization', 'Bearer $'], 'unauthenticated'],
  ])('from %j, %j gives %s', async (location, sent, expected) => {
    const headers = sent.map((text) => text.replace('$', value));
    expect(await accepting({ from: location && [location] }).code({ headers })).toBe(expected);
  });

  it('reads the query, and bounds the tokens of one request', async () => {
    const { code } = accepting({ from: [{ query: 't' }] });
    expect(await code({ path: `/?a=1${`&%74=${value}`.repeat(8)}` })).toBe('ok');
    expect(await code({ path: `/?a=1${`&t=${value}`.repeat(9)}` })).toBe('bad_request');
  });
});

describe('the cache', () => {
  it('answers a known token at once, and still lets it expire', async () => {
    const { judge, clock } = accepting();
    const bearer = token();
    await judge({ bearer });
    expect(judge({ bearer }).kind).toBe('permit');
    await clock.advance(3_631_000);
    expect(judge({ bearer }).code).toBe('token_expired');
  });

  it.each([{ audiences: ['cart'] }, { jwks: partner.provider().jwks }])(
    'does not outlive an edit: %#',
    async (edit) => {
      const { code, publish } = accepting();
      const bearer = token();
      expect(await code({ bearer })).toBe('ok');
      publish([policy([allow()], jwt(iam.provider(edit)))]);
      expect(await code({ bearer })).toBe('invalid_token');
    },
  );
});

describe('fetched keys', () => {
  const remote = { jwks: undefined, jwksUri: 'https://iam.example.com/keys' };
  function served() {
    const server = { keys: [iam.jwk], fetches: 0 };
    async function fetchJson() {
      server.fetches++;
      if (!server.keys) throw new Error('the issuer is down');
      return { keys: server.keys };
    }
    return { server, ...accepting(remote, { fetchJson }) };
  }

  it('that never came give 503', async () => {
    expect(await accepting(remote).code({ as: {} })).toBe('keys_unavailable');
  });

  it('rotate within 10 s on one shared fetch, and take their cached tokens along', async () => {
    const { server, code, clock } = served();
    const [bearer, next] = [token(), testIssuer()];
    expect(await code({ bearer })).toBe('ok');
    server.keys = [next.jwk];
    await clock.advance(10_000);
    const before = server.fetches;
    const codes = await Promise.all(Array.from({ length: 10 }, () => code({ bearer: next.token(NOW) })));
    expect(new Set(codes)).toEqual(new Set(['ok']));
    expect(server.fetches - before).toBeLessThanOrEqual(1);
    const withdrawn = code({ bearer });
    await clock.advance(10_000);
    expect(await withdrawn).toBe('invalid_token');
  });

  it('last through an outage, and through an edit during it', async () => {
    const { server, code, clock, publish } = served();
    expect(await code({ as: {} })).toBe('ok');
    server.keys = undefined;
    await clock.advance(20 * 60_000);
    publish([policy([allow()], jwt(iam.provider({ ...remote, audiences: ['cart'] })))]);
    expect(await code({ as: { aud: 'cart' } })).toBe('ok');
  });
});
