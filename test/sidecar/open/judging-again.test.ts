import { describe, expect, it } from 'vitest';
import { REFRESH_MS } from '../../../bus/issuer-keys/key-refresher.ts';
import { parseEvents, stamp } from '../../../policy/events/intake.ts';
import { EventState } from '../../../policy/events/state.ts';
import { TICK_MS } from '../../../sidecar/open/open-connections.ts';
import { ITEMS_PER_TURN } from '../../../sidecar/open/work-queue.ts';
import { testIssuer } from '../../support/issuer.ts';
import { allow, deny, GATEWAY, iam, jwt, NOW, NOW_S, open, partner, policy, trustedHeaders } from '../gate/harness.ts';
import { until } from '../proxy/harness.ts';
import { revoke, turn, watching } from './harness.ts';

const ALICE = { email: 'Alice@example.com', sid: 's1', jti: 't1', device_id: 'phone', roles: ['customer'] };
const BOB = { sub: 'bob', roles: ['customer'] };
const customers = policy([allow({ subjects: { roles: ['customer'] } })]);
const viaGateway = (user) => ({ peer: GATEWAY, headers: ['X-User-ID', user] });

/** Each decision asks once whether its caller is revoked. */
function countDecisions({ events }) {
  const judged = [];
  const isRevoked = events.isRevoked.bind(events);
  events.isRevoked = (identity) => judged.push(identity.subject) && isRevoked(identity);
  return judged;
}

describe('an event', () => {
  it.each([
    [revoke('alice'), 'revoked'],
    [revoke('alice', { issuer: iam.issuer, device: 'phone' }), 'revoked'],
    [{ type: 'SESSION_REVOKED', email: 'ALICE@example.com' }, 'revoked'],
    [{ type: 'SESSION_REVOKED', session: 's1' }, 'revoked'],
    [{ type: 'SESSION_REVOKED', token: 't1' }, 'revoked'],
    [{ type: 'USER_BLOCKED', user: 'alice' }, 'user_blocked'],
    [{ type: 'DEVICE_UNHEALTHY', device: 'phone' }, 'device_unhealthy'],
    [{ type: 'ROLE_UPDATED', user: 'alice', roles: ['visitor'] }, 'denied'],
    [{ type: 'ROLE_UPDATED', user: 'alice', roles: ['customer', 'admin'] }, undefined],
    [revoke('alice', { session: 's2' }), undefined],
    [revoke('alice', { issuer: partner.issuer }), undefined],
    [revoke('alice', { time: NOW_S - 60 }), undefined],
  ])('%j ends alice’s connection with %s, and never bob’s', async (event, code) => {
    const { connect, post, counted, gate } = watching(customers);
    const [alice, bob] = [await connect({ as: ALICE }), await connect({ as: BOB })];
    post(event);
    await turn();
    expect([alice.cut, bob.cut, counted.cuts, gate.watched]).toEqual([code, undefined, code ? 1 : 0, code ? 1 : 2]);
  });

  it('counts when it hits a second credential', async () => {
    const both = jwt(iam.provider(), partner.provider({ from: [{ header: 'X-Partner' }] }));
    const { connect, post } = watching(policy([allow()], both));
    const connection = await connect({ as: {}, headers: ['X-Partner', partner.token(NOW, { sub: 'acme' })] });
    post(revoke('acme'));
    await turn();
    expect(connection.cut).toBe('revoked');
  });

  it('counts within a snapshot, where what is already known visits nobody', async () => {
    const { connect, post, state } = watching(customers);
    const [alice, bob] = [await connect({ as: ALICE }), await connect({ as: BOB })];
    const known = revoke('bob', { time: NOW_S - 60 });
    post(known);
    await turn();
    const operator = new EventState();
    for (const event of parseEvents([known, revoke('alice')]).events) operator.apply(stamp(event, NOW));
    const judged = countDecisions(state);
    for (const batch of operator.batches(1000)) state.events.merge(batch);
    await turn();
    expect([alice.cut, bob.cut, judged]).toEqual(['revoked', undefined, ['alice']]);
  });

  it('between the verdict and the watch is not missed', async () => {
    const { judge, watch, post, gate } = watching(customers);
    const permit = await judge({ as: ALICE });
    expect(gate.isCurrent(permit)).toBe(true);
    post(revoke('alice'));
    expect([gate.isCurrent(permit), watch(permit).cut, gate.watched]).toEqual([false, 'revoked', 0]);
  });

  it('does nothing to a connection that has closed', async () => {
    const { connect, post, counted } = watching(customers);
    const alice = await connect({ as: ALICE });
    post(revoke('alice'));
    alice.close();
    await turn();
    expect([alice.cut, counted.cuts]).toEqual([undefined, 0]);
  });

  it('is logged with the caller, and without the token', async () => {
    const { connect, post, log } = watching(customers);
    await connect({ as: ALICE, path: '/feed?secret=1' });
    post(revoke('alice'));
    await turn();
    expect(log).toMatchObject([{ message: 'cut', code: 'revoked', subject: 'alice', path: '/feed' }]);
    expect(JSON.stringify(log)).not.toContain('eyJ');
  });
});

describe('among 10,000 connections', () => {
  const behindGateway = (...rules) => policy(rules, { authentication: { trustedHeaders } });
  function crowd() {
    const rig = watching(behindGateway(allow()));
    const connections = Array.from({ length: 10_000 }, (_, at) => rig.watch(rig.judge(viaGateway(`user-${at}`))));
    return { ...rig, connections, judged: countDecisions(rig.state) };
  }

  it('an event visits only its own, and passing time visits none', async () => {
    const { post, judged, clock, counted } = crowd();
    post(revoke('user-7'));
    await clock.advance(10 * TICK_MS);
    expect([judged, counted.cuts]).toEqual([['user-7'], 1]);
  });

  it('a policy change visits all, a few in each turn, and an event goes first', async () => {
    const { publish, post, judged, connections, counted } = crowd();
    publish([behindGateway(allow(), deny({ subjects: { users: ['user-9998'] } }))]);
    await turn();
    post(revoke('user-9999'));
    await turn();
    expect(connections.slice(-2).map(({ cut }) => cut)).toEqual([undefined, 'revoked']);
    expect(judged.length).toBeLessThanOrEqual(4 * ITEMS_PER_TURN);
    await until(() => connections[9998].cut);
    expect([judged.length, counted.cuts]).toEqual([10_000, 2]);
  });
});

describe('on a route open to anonymous callers', () => {
  it.each([
    [revoke('alice'), 'revoked'],
    [{ type: 'DEVICE_UNHEALTHY', device: 'phone' }, 'device_unhealthy'],
  ])('%j cuts a connection that the app knows as alice', async (event, code) => {
    const { connect, post } = watching(policy([open()]));
    const [alice, nobody] = [await connect({ as: ALICE }), await connect()];
    post(event);
    await turn();
    expect([alice.cut, nobody.cut]).toEqual([code, undefined]);
  });

  it('one whose token had already failed stays', async () => {
    const { connect, post, clock } = watching(policy([open()]));
    post(revoke('alice'));
    const connection = await connect({ as: { exp: NOW_S } });
    post({ type: 'USER_BLOCKED', user: 'alice' });
    await clock.advance(31_000);
    expect(connection.cut).toBeUndefined();
  });

  it('a policy that stops accepting the issuer cuts', async () => {
    const { connect, publish } = watching(policy([open()]));
    const alice = await connect({ as: ALICE });
    publish([policy([open()], jwt(partner.provider()))]);
    await until(() => alice.cut);
    expect(alice.cut).toBe('denied');
  });
});

describe('with no event', () => {
  it('a token is cut when a new request with it would be refused', async () => {
    const { connect, clock } = watching(customers);
    const [bob, alice] = [await connect({ as: BOB }), await connect({ as: { ...ALICE, exp: NOW_S + 5 } })];
    await clock.advance(35_000 - TICK_MS);
    expect(alice.cut).toBeUndefined();
    await clock.advance(TICK_MS);
    expect([alice.cut, bob.cut]).toEqual(['token_expired', undefined]);
  });

  it('the horizon cuts the tokens that it passes', async () => {
    const { connect, clock, state } = watching(customers);
    const [alice, bob] = [await connect({ as: { ...ALICE, iat: NOW_S - 10 } }), await connect({ as: BOB })];
    state.events.advanceHorizon(NOW);
    await clock.advance(TICK_MS);
    expect([alice.cut, bob.cut]).toEqual(['token_expired', undefined]);
  });

  it('staleness cuts what only a stale policy allows, in each outage', async () => {
    const { connect, clock, state } = watching([
      policy([allow()], { maxStaleness: '1m' }),
      policy([allow({ subjects: { users: ['bob'] } })]),
    ]);
    const bob = await connect({ as: BOB });
    for (const _ of ['first', 'second']) {
      state.ageMs = 0;
      const alice = await connect({ as: ALICE });
      await clock.advance(TICK_MS);
      state.ageMs = 60_001;
      await clock.advance(TICK_MS);
      expect([alice.cut, bob.cut]).toEqual(['stale', undefined]);
    }
  });

  it('staleness between the verdict and the watch is not missed', async () => {
    const { judge, watch, state } = watching(policy([allow()], { maxStaleness: '1m' }));
    const permit = await judge({ as: ALICE });
    state.ageMs = 60_001;
    expect(watch(permit).cut).toBe('stale');
  });

  it('a withdrawn key cuts the tokens that it signed', async () => {
    const newer = testIssuer();
    let keys = [iam.jwk, newer.jwk];
    const remote = iam.provider({ jwks: undefined, jwksUri: 'https://iam.example.com/keys' });
    const { connect, clock } = watching(policy([allow()], jwt(remote)), { fetchJson: async () => ({ keys }) });
    const [bob, alice] = [await connect({ bearer: newer.token(NOW, BOB) }), await connect({ as: ALICE })];
    keys = [newer.jwk];
    await clock.advance(REFRESH_MS + TICK_MS);
    await until(() => alice.cut);
    expect([alice.cut, bob.cut]).toEqual(['invalid_token', undefined]);
  });

  it('a policy that reads other claims files the connection under its new names', async () => {
    const { connect, publish, post } = watching(policy([allow()]));
    const alice = await connect({ as: { machine: 'laptop' } });
    publish([policy([allow()], jwt(iam.provider({ claims: { device: '/machine' } })))]);
    await turn();
    post({ type: 'DEVICE_UNHEALTHY', device: 'laptop' });
    await until(() => alice.cut);
    expect(alice.cut).toBe('device_unhealthy');
  });
});

describe('auditing', () => {
  it('in audit mode cuts nothing, and logs once', async () => {
    const { connect, post, log, counted } = watching(customers, { mode: 'audit' });
    const [alice, waived] = [await connect({ as: ALICE }), await connect()];
    for (const type of ['SESSION_REVOKED', 'USER_BLOCKED']) {
      post({ type, user: 'alice' });
      await turn();
    }
    expect([alice.cut, waived.cut, counted.cuts]).toEqual([undefined, undefined, 0]);
    expect(log.filter(({ message }) => message === 'audit mode: would cut')).toMatchObject([{ code: 'revoked' }]);
  });

  it('by an Audit policy cuts nothing, and logs once', async () => {
    const { connect, publish, log, counted } = watching(customers);
    const alice = await connect({ as: ALICE });
    for (const _ of ['first', 'again']) {
      publish([customers, policy([deny()], { mode: 'Audit' })]);
      await turn();
    }
    expect([alice.cut, counted.audits]).toEqual([undefined, ['denied']]);
    expect(log).toMatchObject([{ message: 'audit: would cut', policy: 'shop/policy-1' }]);
  });
});
