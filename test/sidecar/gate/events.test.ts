import { describe, expect, it } from 'vitest';
import { allow, GATEWAY, gateWith, iam, NOW, NOW_S, partner, paths, policy, token, trustedHeaders } from './harness.ts';

const DAY = 86_400_000;
const alice = { email: 'Alice@Example.com', sid: 's1', jti: 't1', device_id: 'd1', roles: ['old'], iat: NOW_S - 100 };
const user = { user: 'alice' };
const device = { device: 'd1' };
const event =
  (type) =>
  (names, ago = 50) => ({ type, ...names, time: NOW_S - ago });
const [revoke, block, unblock, mark, heal, reroll] = [
  'SESSION_REVOKED',
  'USER_BLOCKED',
  'USER_UNBLOCKED',
  'DEVICE_UNHEALTHY',
  'DEVICE_HEALTHY',
  'ROLE_UPDATED',
].map(event);
const record = (type, authorized, ago, deviceId = 'd1') => ({
  user_id: 'alice',
  device_id: deviceId,
  event_type: type,
  is_authorized: authorized,
  timestamp: NOW_S - ago,
});

describe('a token issued 100 s ago', () => {
  it.each([
    ['its user revoked', [revoke(user)], 'revoked'],
    ['its email revoked', [revoke({ email: 'aLICE@example.COM' })], 'revoked'],
    ['its email revoked beside another user', [revoke({ user: 'x', email: 'alice@example.com' })], 'revoked'],
    ['its device revoked', [revoke(device)], 'revoked'],
    ['another user revoked', [revoke({ user: 'Alice' })], 'ok'],
    ['all its names revoked', [revoke({ ...user, ...device, session: 's1', token: 't1' })], 'revoked'],
    ['its user revoked on another device', [revoke({ ...user, device: 'd2' })], 'ok'],
    ['its session revoked for another user', [revoke({ user: 'bob', session: 's1' })], 'ok'],
    ['revoked at its issuer', [revoke({ ...user, issuer: iam.issuer })], 'revoked'],
    ['revoked at another issuer', [revoke({ ...user, issuer: partner.issuer })], 'ok'],
    ['revoked in its own second', [revoke(user, 100)], 'revoked'],
    ['revoked before the login', [revoke(user, 100.001)], 'ok'],
    ['its session revoked before the login', [revoke({ session: 's1' }, 500)], 'revoked'],
    ['its id revoked before the login', [revoke({ token: 't1' }, 1e7)], 'revoked'],
    ['an older revocation as well', [revoke(user), revoke(user, 500)], 'revoked'],
    ['a role update without roles', [reroll(user)], 'revoked'],
    ['blocked before the login', [block(user, 500)], 'user_blocked'],
    ['blocked by email', [block({ email: 'alice@example.com' })], 'user_blocked'],
    ['blocked on another device', [block({ ...user, device: 'd2' })], 'ok'],
    ['a block lifted', [block(user), unblock(user, 40)], 'ok'],
    ['a block after its lift', [block(user), unblock(user, 60)], 'user_blocked'],
    ['a block tied with its lift', [block(user), unblock(user)], 'user_blocked'],
    ['a narrower lift', [block(user), unblock({ ...user, ...device }, 40)], 'user_blocked'],
    ['a wider lift', [block({ ...user, ...device }), unblock(user, 40)], 'user_blocked'],
    ['a lift without the issuer', [block({ ...user, issuer: iam.issuer }), unblock(user, 40)], 'user_blocked'],
    ['lifts after a revocation', [revoke(user), unblock(user, 40), heal(device, 40)], 'revoked'],
    ['its device marked', [mark(device, 500)], 'device_unhealthy'],
    ['a mark lifted', [mark(device), heal(device, 40)], 'ok'],
    ['a mark tied with its lift', [mark(device), heal(device)], 'device_unhealthy'],
    ['the IAM revokes', [record('SESSION_REVOKED', false, 50)], 'revoked'],
    ['the IAM revokes every device', [record('SESSION_REVOKED', false, 50, null)], 'revoked'],
    [
      'the IAM cannot revive it',
      [record('SESSION_REVOKED', false, 50), record('SESSION_REVOKED', true, 40)],
      'revoked',
    ],
    ['the IAM marks', [record('DEVICE_UNHEALTHY', false, 50)], 'device_unhealthy'],
    ['the IAM lifts its mark', [record('DEVICE_UNHEALTHY', false, 50), record('DEVICE_UNHEALTHY', true, 40)], 'ok'],
    ['the IAM blocks', [record('ROLE_UPDATED', false, 500)], 'user_blocked'],
    ['the IAM blocks another device', [record('ROLE_UPDATED', false, 50, 'd2')], 'ok'],
    ['the IAM lifts its block', [record('ROLE_UPDATED', false, 50), record('ROLE_UPDATED', true, 40)], 'ok'],
    [
      'the IAM lifts another type',
      [record('ROLE_UPDATED', false, 50), record('SESSION_REVOKED', true, 40)],
      'user_blocked',
    ],
    [
      'the IAM cannot lift an API block',
      [block({ ...user, ...device }), record('ROLE_UPDATED', true, 40)],
      'user_blocked',
    ],
    ['the API lifts an IAM block', [record('ROLE_UPDATED', false, 50), unblock({ ...user, ...device }, 40)], 'ok'],
  ])('%s', async (_, events, expected) => {
    const bearer = token(alice);
    for (const order of [events, events.toReversed()]) {
      const { code, post } = gateWith(policy([allow()]));
      expect(await code({ bearer })).toBe('ok');
      post(...order);
      expect(await code({ bearer })).toBe(expected);
    }
  });

  const roles = (list, ago, names = user) => reroll({ ...names, roles: list }, ago);
  it.each([
    ['are replaced', [roles(['new'])], 'new'],
    ['are emptied', [roles([])], undefined],
    ['outlast an earlier update', [roles(['new'], 500)], 'old'],
    ['follow the latest update', [roles(['a'], 50), roles(['b'], 40, { email: 'alice@example.com' })], 'b'],
    ['are what tied updates share', [roles(['a', 'b']), roles(['b', 'c'])], 'b'],
  ])('its roles %s', async (_, events, expected) => {
    const bearer = token(alice);
    for (const order of [events, events.toReversed()]) {
      const { forwarded, post } = gateWith(policy([allow()]));
      await forwarded({ bearer });
      post(...order);
      expect((await forwarded({ bearer })).identity.roles).toBe(expected);
    }
  });

  it('is judged by its replaced roles', async () => {
    const rules = [
      allow({ ...paths('/old'), subjects: { roles: ['old'] } }),
      allow({ ...paths('/new'), subjects: { roles: ['new'] }, when: 'identity.roles == ["new"]' }),
    ];
    const { code, post } = gateWith(policy(rules));
    post(roles(['new']));
    expect([await code({ as: alice, path: '/old' }), await code({ as: alice, path: '/new' })]).toEqual([
      'denied',
      'ok',
    ]);
  });

  it('passes allowUnhealthy rules alone from an unhealthy device, and none once blocked', async () => {
    const { code, post } = gateWith(
      policy([allow(), allow({ ...paths('/fix'), device: { allowUnhealthy: true }, when: '!device.healthy' })]),
    );
    post(mark(device));
    expect([await code({ as: alice }), await code({ as: alice, path: '/fix' })]).toEqual(['device_unhealthy', 'ok']);
    post(block(user));
    expect(await code({ as: alice, path: '/fix' })).toBe('user_blocked');
  });
});

it('lets a later login work, even after an event dated in the future', async () => {
  const { code, post, clock } = gateWith(policy([allow()]));
  post(revoke(user, -3600));
  await clock.advance(1000);
  expect([await code({ as: {} }), await code({ bearer: iam.token(clock.now()) })]).toEqual(['revoked', 'ok']);
});

describe('the horizon', () => {
  async function pass({ clock, state }, ms) {
    await clock.advance(ms);
    state.events.advanceHorizon(clock.now() - DAY);
    state.events.sweep(1000);
  }

  it.each([[revoke(user, 0)], [revoke({ token: 't1' }, 0)], [reroll({ ...user, roles: [] }, 0)]])(
    'drops %j and revives no token',
    async (sent) => {
      const rig = gateWith(policy([allow({ subjects: { roles: ['old'] } })]));
      const bearer = token({ ...alice, iat: NOW_S, exp: NOW_S + 1e7 });
      rig.post(sent);
      for (const ms of [DAY, 1, 30_000]) {
        await pass(rig, ms);
        expect(await rig.code({ bearer })).not.toBe('ok');
      }
      rig.state.events.advanceHorizon(0);
      expect([rig.state.events.size, await rig.code({ bearer })]).toEqual([0, 'token_expired']);
    },
  );

  it.each([
    [block(user), 400, 'user_blocked'],
    [mark(device), 400, 'device_unhealthy'],
    [revoke({ session: 's1' }), 30, 'revoked'],
    [revoke({ session: 's1' }), 32, 'ok'],
  ])('after %j and %i days, a fresh token is %s', async (sent, days, expected) => {
    const rig = gateWith(policy([allow()]));
    rig.post(sent);
    await pass(rig, days * DAY);
    expect(await rig.code({ as: { ...alice, iat: rig.clock.now() / 1000, exp: (NOW + 500 * DAY) / 1000 } })).toBe(
      expected,
    );
  });

  it('or a later true ends the revocation of a trusted header', async () => {
    const rig = gateWith(policy([allow()], { authentication: { trustedHeaders } }));
    const request = { peer: GATEWAY, headers: ['X-User-ID', 'alice', 'X-Device-ID', 'd1'] };
    const seen = [];
    for (const [authorized, ago] of [
      [false, 50],
      [true, 50],
      [true, 40],
      [false, 30],
    ]) {
      rig.post(record('SESSION_REVOKED', authorized, ago));
      seen.push(await rig.code(request));
    }
    await pass(rig, DAY);
    expect([...seen, await rig.code(request)]).toEqual(['revoked', 'revoked', 'ok', 'revoked', 'ok']);
  });
});
