import { describe, expect, it } from 'vitest';
import { MAX_CALLS_IN_FLIGHT, MAX_CALLS_WAITING } from '../../../sidecar/iam/client.ts';
import { MAX_ASKING, MAX_WAIT_TO_ASK_MS } from '../../../sidecar/open/ask-queue.ts';
import { allow, deny, GATEWAY, iam, open, partner, paths, policy, trustedHeaders } from '../gate/harness.ts';
import { revoke, turn, watching } from '../open/harness.ts';
import { until } from '../proxy/harness.ts';

const iamCheck = { url: 'http://iam.example.com/check', timeout: '500ms', cacheTtl: '1m' };
const checked = policy([allow()], { iamCheck });
const gateway = (spec) => policy([allow()], { authentication: { trustedHeaders }, ...spec });
const viaGateway = (user) => ({ peer: GATEWAY, headers: ['X-User-ID', user] });
const ALICE = { as: { email: 'alice@example.com', sid: 's1', jti: 't1', device_id: 'phone' } };
const BOB = { as: { sub: 'bob' } };
const UNBLOCK = { type: 'USER_UNBLOCKED', user: 'alice' };

/** An IAM that gives `server.answer` at once; while that is undefined, each call waits for its `reply`. */
function withIam(resources) {
  const server = { answer: { authorized: true }, calls: [] };
  const postJson = (url, body, signal) =>
    new Promise((resolve, reject) => {
      server.calls.push({ url, body, signal, reply: (authorized) => resolve({ authorized }) });
      signal.addEventListener('abort', () => reject(new Error('aborted')));
      if (server.answer !== undefined) resolve(server.answer);
    });
  return { ...watching(resources, { postJson }), server, calls: server.calls };
}

describe('who is asked about', () => {
  it('a token’s and a gateway’s caller alike', async () => {
    const { code, calls } = withIam([checked, gateway({ iamCheck })]);
    expect([await code(ALICE), await code(viaGateway('bob'))]).toEqual(['ok', 'ok']);
    expect(calls.map(({ url, body }) => [url, body])).toEqual([
      [iamCheck.url, { user: 'alice', device: 'phone', issuer: iam.issuer }],
      [iamCheck.url, { user: 'bob', device: null, issuer: null }],
    ]);
  });

  it('nobody who is anonymous or refused anyway', async () => {
    const rules = [open(paths('/docs', '/secret')), deny(paths('/secret'))];
    const { code, calls } = withIam(policy(rules, { iamCheck }));
    const requests = [{ path: '/docs' }, { ...ALICE, path: '/other' }, { ...ALICE, path: '/secret' }];
    expect([await Promise.all(requests.map(code)), calls]).toEqual([['ok', 'denied', 'denied'], []]);
  });

  it.each([
    ['first', [checked, policy([allow()])]],
    ['last', [policy([allow()]), checked]],
    ['on an anonymous route', [policy([open()], { iamCheck })]],
  ])('whoever a policy with iamCheck would allow: %s', async (_, policies) => {
    const { code, server } = withIam(policies);
    server.answer = { authorized: false };
    expect(await code(ALICE)).toBe('denied');
  });

  it('not one whom only another policy allows', async () => {
    const { code, calls } = withIam([policy([allow(paths('/pay'))], { iamCheck }), policy([allow()])]);
    expect([await code(ALICE), calls]).toEqual(['ok', []]);
  });

  it('an Audit policy asks, and changes nothing', async () => {
    const { code, server, counted } = withIam([policy([allow()]), policy([allow()], { iamCheck, mode: 'Audit' })]);
    server.answer = { authorized: false };
    expect(await code(ALICE)).toBe('ok');
    await until(() => counted.audits.length > 0);
    expect(counted.audits).toEqual(['denied']);
  });
});

describe('an answer', () => {
  it.each([
    [true, 'ok'],
    [false, 'denied'],
  ])('of %s is kept for cacheTtl, and then costs no wait', async (authorized, expected) => {
    const { code, judge, server, calls, clock } = withIam(gateway({ iamCheck }));
    server.answer = { authorized };
    expect(await code(viaGateway('alice'))).toBe(expected);
    await clock.advance(59_000);
    expect(judge(viaGateway('alice')).code ?? 'ok').toBe(expected);
    expect(calls).toHaveLength(1);
    await clock.advance(2000);
    await code(viaGateway('alice'));
    expect(calls).toHaveLength(2);
  });

  it('is shared by concurrent misses', async () => {
    const { code, counted } = withIam(gateway({ iamCheck }));
    expect(await Promise.all([1, 2, 3].map(() => code(viaGateway('alice'))))).toEqual(['ok', 'ok', 'ok']);
    expect([counted.iamCalls, counted.iamLookups]).toEqual([['authorized'], ['miss', 'shared', 'shared']]);
  });

  it.each([
    [UNBLOCK, 1],
    [{ type: 'USER_UNBLOCKED', email: 'Alice@example.com' }, 1],
    [{ type: 'DEVICE_HEALTHY', device: 'phone' }, 1],
    [{ type: 'SESSION_REVOKED', session: 's1' }, 1],
    [{ type: 'SESSION_REVOKED', token: 't1' }, 1],
    [{ ...UNBLOCK, issuer: partner.issuer }, 0],
  ])('after %j takes %i more calls', async (event, more) => {
    const { code, post, calls } = withIam(checked);
    const otherSession = { as: { device_id: 'phone' } };
    for (const request of [otherSession, ALICE, BOB]) await code(request);
    post(event);
    expect([await code(otherSession), await code(BOB), calls.length]).toEqual(['ok', 'ok', 2 + more]);
  });

  it('in flight is dropped by an event, and the IAM is asked again', async () => {
    const { code, post, server, calls } = withIam(checked);
    server.answer = undefined;
    const waiting = code(ALICE);
    await until(() => calls.length === 1);
    post(UNBLOCK);
    server.answer = { authorized: false };
    calls[0].reply(true);
    expect([await waiting, await code(ALICE), calls.length]).toEqual(['denied', 'denied', 2]);
  });

  it.each([
    ['a revocation', ({ post }) => post(revoke('alice')), 'revoked'],
    ['a policy change', ({ publish }) => publish([policy([deny()])]), 'denied'],
  ])('does not outweigh %s that came meanwhile', async (_, change, expected) => {
    const rig = withIam(checked);
    rig.server.answer = undefined;
    const waiting = rig.code(ALICE);
    await until(() => rig.calls.length === 1);
    change(rig);
    rig.calls[0].reply(true);
    expect(await waiting).toBe(expected);
  });
});

describe('a failure', () => {
  it.each([{}, { authorized: 'true' }, null, [true]])('such as the answer %j is 503, and not kept', async (answer) => {
    const { judge, code, server } = withIam(checked);
    server.answer = answer;
    expect(await judge(ALICE)).toMatchObject({ status: 503, code: 'iam_unavailable' });
    server.answer = { authorized: true };
    expect(await code(ALICE)).toBe('ok');
  });

  it('to answer bounds the calls in flight, those waiting, and their time', async () => {
    const { code, server, calls, clock } = withIam(gateway({ iamCheck }));
    server.answer = undefined;
    const room = MAX_CALLS_IN_FLIGHT + MAX_CALLS_WAITING;
    const waiting = Array.from({ length: room }, (_, at) => code(viaGateway(`user-${at}`)));
    expect(await code(viaGateway('one too many'))).toBe('iam_unavailable');
    await turn();
    expect(calls).toHaveLength(MAX_CALLS_IN_FLIGHT);
    await clock.advance(500);
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(['iam_unavailable']));
    expect(calls.every(({ signal }) => signal.aborted)).toBe(true);
  });
});

describe('an open connection', () => {
  it.each([
    [{ authorized: true }, undefined],
    [{ authorized: false }, 'denied'],
    [{}, 'iam_unavailable'],
  ])('that an event names is asked about again: %j', async (answer, expected) => {
    const { connect, post, server, calls } = withIam(checked);
    const [alice, bob] = [await connect(ALICE), await connect(BOB)];
    server.answer = answer;
    post(UNBLOCK);
    await turn();
    expect([alice.cut, bob.cut, calls.length]).toEqual([expected, undefined, 3]);
  });

  it('is revoked without waiting for the IAM', async () => {
    const { connect, post, server } = withIam(checked);
    const alice = await connect(ALICE);
    server.answer = undefined;
    for (const event of [UNBLOCK, revoke('alice')]) {
      expect(alice.cut).toBeUndefined();
      post(event);
      await turn();
    }
    expect(alice.cut).toBe('revoked');
  });

  it('keeps its yes through cacheTtl and an unrelated policy change', async () => {
    const { connect, publish, calls, clock } = withIam(checked);
    const alice = await connect(ALICE);
    await clock.advance(61_000);
    publish([checked, policy([deny(paths('/admin'))])]);
    await turn();
    expect([alice.cut, calls.length]).toEqual([undefined, 1]);
  });

  it('takes its turn when iamCheck is added, and is cut if that does not come', async () => {
    const { judge, watch, publish, server, calls, clock, counted } = withIam(gateway());
    const connections = Array.from({ length: 10 * MAX_ASKING }, (_, at) => watch(judge(viaGateway(`user-${at}`))));
    server.answer = undefined;
    publish([gateway({ iamCheck: { ...iamCheck, timeout: '5s' } })]);
    await until(() => calls.length >= MAX_ASKING);
    calls[0].reply(true);
    await until(() => calls.length > MAX_ASKING);
    expect([calls.length, counted.cuts]).toEqual([MAX_ASKING + 1, 0]);
    await clock.advance(MAX_WAIT_TO_ASK_MS + 6000);
    expect([connections[0].cut, counted.cuts]).toEqual([undefined, connections.length - 1]);
  });
});
