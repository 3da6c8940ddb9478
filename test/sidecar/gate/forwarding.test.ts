import { describe, expect, it } from 'vitest';
import { testIssuer } from '../../support/issuer.ts';
import {
  allow,
  GATEWAY,
  gateWith,
  iam,
  jwt,
  NOW,
  NOW_S,
  open,
  partner,
  policy,
  token,
  trustedHeaders,
} from './harness.ts';

describe('identity headers', () => {
  it('tell the app who calls, and leave the request as it was', async () => {
    const bearer = token({ sid: 's1', device_id: 'd1', roles: ['a', 'b'], groups: 'Team One', scope: 'x y' });
    const headers = ['X-Forwarded-For', '203.0.113.7', 'x-a', '1', 'X-A', '2'];
    expect(await gateWith(policy([allow()])).forwarded({ bearer, headers })).toEqual({
      target: '/',
      headers: ['Authorization', `Bearer ${bearer}`, ...headers],
      identity: {
        subject: 'alice',
        issuer: iam.issuer,
        session: 's1',
        device: 'd1',
        roles: 'a,b',
        groups: 'Team One',
        scopes: 'x,y',
      },
    });
  });

  it.each([
    ['Ян', '%D0%AF%D0%BD'],
    ['a,b', 'a%2Cb'],
    ['100%', '100%25'],
    ['a\r\nb', 'a%0D%0Ab'],
    [' a', '%20a'],
    ['auth0|a@b', 'auth0|a@b'],
    ['\ud800', '%EF%BF%BD'],
  ])('write %j as %s', async (value, written) => {
    const { identity } = await gateWith(policy([allow()])).forwarded({ as: { sub: value, roles: [value, 'z'] } });
    expect(identity).toMatchObject({ subject: written, roles: `${written},z` });
  });

  it.each(['x-portcullis-subject', 'X-PORTCULLIS-Roles', 'x_portcullis_subject', 'X.Portcullis.Other'])(
    'drop an inbound %s first',
    async (name) => {
      const { judge, forwarded } = gateWith(policy([open({ when: `!("${name.toLowerCase()}" in request.headers)` })]));
      expect(await forwarded({ headers: [name, 'root', name, 'x'] })).toEqual({
        target: '/',
        headers: [],
        identity: {},
      });
      expect((await judge()).isReserved(name)).toBe(true);
    },
  );
});

describe('on a route open to anonymous callers', () => {
  const from = [{ header: 'Authorization', prefix: 'Bearer' }, { cookie: 'token' }, { query: 'token' }];
  const everywhere = (value) => ({
    bearer: value,
    path: `/?a=%7e&token=${value}&b`,
    headers: ['Cookie', `token=${value}; a=1`, 'Cookie', `token="${value}"`],
  });

  it.each([
    ['forged', testIssuer().token(NOW)],
    ['foreign-audience', token({ aud: 'cart' })],
    ['expired', token({ exp: NOW_S - 60 })],
    ['revoked', token({ sid: 's1' })],
    ['blocked', token({ sub: 'bob' })],
    ['unhealthy', token({ device_id: 'd1' })],
  ])('a %s token passes as anonymous and is removed', async (_, value) => {
    const { forwarded, post } = gateWith(policy([open()], jwt(iam.provider({ from }))));
    post({ type: 'SESSION_REVOKED', session: 's1' }, { type: 'USER_BLOCKED', user: 'bob' });
    post({ type: 'DEVICE_UNHEALTHY', device: 'd1' });
    expect(await forwarded(everywhere(value))).toEqual({
      target: '/?a=%7e&b',
      headers: ['Cookie', 'a=1'],
      identity: {},
    });
  });

  it.each([
    ['opaque', 'abc'],
    ['foreign', partner.token(NOW)],
  ])('a token that is %s is left for the app', async (_, value) => {
    const request = everywhere(value);
    expect(await gateWith(policy([open()], jwt(iam.provider({ from })))).forwarded(request)).toEqual({
      target: request.path,
      headers: ['Authorization', `Bearer ${value}`, ...request.headers],
      identity: {},
    });
  });

  it('a good token is still named to the app', async () => {
    expect((await gateWith(policy([open()])).forwarded({ as: {} })).identity.subject).toBe('alice');
  });
});

describe('trustedHeaders', () => {
  const spec = { authentication: { trustedHeaders } };
  const headers = ['X-User-ID', 'alice', 'X-Device-ID', 'd1'];

  it('are believed from the gateway, in their own spelling only', async () => {
    const request = { peer: GATEWAY, headers: [...headers, 'X_User_ID', 'root'] };
    expect(await gateWith(policy([allow()], spec)).forwarded(request)).toEqual({
      target: '/',
      headers,
      identity: { subject: 'alice', device: 'd1' },
    });
  });

  it('test the socket’s peer alone', async () => {
    const { code } = gateWith(policy([allow()], { ...spec, trustedProxies: ['0.0.0.0/0'] }));
    expect(await code({ headers: [...headers, 'X-Forwarded-For', GATEWAY] })).toBe('unauthenticated');
  });

  it('are removed from other peers', async () => {
    const seen = await gateWith(policy([open()], spec)).forwarded({ headers: [...headers, 'x_user_id', 'root'] });
    expect(seen).toEqual({ target: '/', headers: [], identity: {} });
  });

  it('reach a condition from the gateway alone', async () => {
    const { code } = gateWith(policy([open({ when: 'request.headers["x-user-id"] == "alice"' })], spec));
    expect([await code({ peer: GATEWAY, headers }), await code({ headers })]).toEqual(['ok', 'unauthenticated']);
  });

  it.each([
    [['X-User-ID', ''], 'unauthenticated'],
    [['X-User-ID', 'Ян', 'x-user-id', 'bob'], 'invalid_token'],
    [['X-User-ID', 'Ян'], 'ok'],
    [['X-User-ID', '\ufeffЯн'], 'denied'],
  ])('%j gives %s', async (sent, expected) => {
    const onWire = sent.map((text) => Buffer.from(text).toString('latin1'));
    const { code } = gateWith(policy([allow({ subjects: { users: ['Ян'] } })], spec));
    expect(await code({ peer: GATEWAY, headers: onWire })).toBe(expected);
  });

  it('are removed on an open route when they fail, though another policy reads the subject alone', async () => {
    const subjectOnly = { authentication: { trustedHeaders: { ...trustedHeaders, device: undefined } } };
    const { forwarded, post } = gateWith([policy([open()], spec), policy([open()], subjectOnly)]);
    post({ type: 'DEVICE_UNHEALTHY', device: 'd1' });
    expect(await forwarded({ peer: GATEWAY, headers })).toEqual({ target: '/', headers: [], identity: {} });
  });

  it('never carry an inbound identity header to the app', async () => {
    const chained = { authentication: { trustedHeaders: { ...trustedHeaders, subject: 'x-portcullis-subject' } } };
    const seen = await gateWith(policy([allow()], chained)).forwarded({
      peer: GATEWAY,
      headers: ['x-portcullis-subject', 'alice'],
    });
    expect(seen).toEqual({ target: '/', headers: [], identity: { subject: 'alice' } });
  });
});
