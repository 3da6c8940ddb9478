import { describe, expect, it } from 'vitest';
import { LocalBuckets } from '../../../../sidecar/plugins/builtin/rate-limit/local-buckets.ts';
import { NOW, partner } from '../../gate/harness.ts';
import { after, gateWithPlugins } from './harness.ts';

const hourly = { capacity: 1, refill: { tokens: 1, every: '1h' } };
const limited = (key, options) => gateWithPlugins([after('rate-limit', { key, ...hourly })], options);

describe('rate-limit', () => {
  it('allows a burst, then the steady rate, and says when to come back', async () => {
    const config = { key: 'subject', capacity: 10, refill: { tokens: 5, every: '10s' } };
    const { send, statuses, clock } = gateWithPlugins([after('rate-limit', config)]);
    const alice = { as: {} };
    expect((await send(alice)).headers).toEqual({
      ratelimit: '"default";r=9;t=2',
      'ratelimit-policy': '"default";q=10;w=20',
    });
    expect(await statuses(...Array(9).fill(alice))).toEqual(Array(9).fill(200));
    const headers = { 'retry-after': '2', ratelimit: '"default";r=0;t=2' };
    expect(await send(alice)).toMatchObject({ status: 429, code: 'rate_limited', headers });
    await clock.advance(1000);
    expect((await send(alice)).headers['retry-after']).toBe('1');
    await clock.advance(1000);
    expect(await statuses(alice, alice)).toEqual([200, 429]);
    await clock.advance(600_000);
    expect((await send(alice)).headers.ratelimit).toBe('"default";r=9;t=2');
  });

  it('keys by issuer and subject, and an anonymous caller by address', async () => {
    const callers = [
      { as: {} },
      { as: { sub: 'bob' } },
      { bearer: partner.token(NOW) },
      { as: { sub: '192.0.2.1' } },
      {},
      { peer: '192.0.2.2' },
    ];
    const { statuses } = limited('subject');
    expect(await statuses(...callers)).toEqual(Array(6).fill(200));
    expect(await statuses(...callers, { as: {}, peer: '192.0.2.9' })).toEqual(Array(7).fill(429));
  });

  it('keys IPv6 by /64, and IPv4 in any spelling alike', async () => {
    const peers = [
      '2001:db8::1',
      '2001:db8::ffff:2',
      '2001:db8:0:1::1',
      '192.0.2.1',
      '::ffff:192.0.2.1',
      '::ffff:c000:201',
    ];
    expect(await limited('ip').statuses(...peers.map((peer) => ({ peer })))).toEqual([200, 429, 200, 200, 429, 429]);
  });

  it("believes X-Forwarded-For only from the chain's proxies", async () => {
    const { statuses } = limited('ip', { spec: { trustedProxies: ['10.0.0.0/8'] } });
    const via = (peer, client) => ({ peer, headers: ['X-Forwarded-For', client] });
    expect(await statuses(via('10.0.0.1', '192.0.2.1'), via('10.0.0.1', '192.0.2.2'))).toEqual([200, 200]);
    expect(await statuses({ peer: '192.0.2.1' }, via('192.0.2.2', '192.0.2.3'))).toEqual([429, 429]);
    expect(await statuses(via('10.0.0.1', 'one'), via('10.0.0.1', 'two'))).toEqual([200, 429]);
  });

  it('keys by a header of any length, or by address without it', async () => {
    const long = 'k'.repeat(500);
    const callers = [...['a', '192.0.2.1', `${long}1`, `${long}2`].map((key) => ({ headers: ['x-api-KEY', key] })), {}];
    const { statuses } = limited('header:X-API-Key');
    expect(await statuses(...callers, ...callers)).toEqual([...Array(5).fill(200), ...Array(5).fill(429)]);
  });

  it('reports each of several limits, and none that did not count the request', async () => {
    const { send } = gateWithPlugins(['a', 'b'].map((name) => after('rate-limit', { name, ...hourly })));
    expect((await send({ path: '/orders' })).headers).not.toHaveProperty('ratelimit');
    expect((await send()).headers.ratelimit).toBe('"b";r=0;t=3600, "a";r=0;t=3600');
  });
});

describe('local buckets', () => {
  const rate = { capacity: 1, tokens: 1, everyMs: 1000 };

  it('stay bounded under a flood of keys, which refills nobody', () => {
    const buckets = new LocalBuckets(rate, 100);
    buckets.take('alice', 0);
    let passed = 0;
    for (let key = 0; key < 50_000; key++) passed += buckets.take(`flood ${key}`, 0);
    expect(buckets.size).toBeLessThanOrEqual(100 + 4096);
    expect(passed).toBeLessThanOrEqual(99 + 4096);
    expect(passed).toBeGreaterThan(4000);
    expect(buckets.take('alice', 0)).toBe(0);
  });

  it('forget those that are full again', () => {
    const buckets = new LocalBuckets(rate, 100);
    for (let key = 0; key < 1000; key++) expect(buckets.take(`key ${key}`, key * 200)).toBe(1);
    expect(buckets.size).toBeLessThan(20);
  });

  it('give no fresh tokens to a key that leaves the overflow', () => {
    const buckets = new LocalBuckets(rate, 1);
    buckets.take('first', 0);
    expect(buckets.take('second', 500)).toBe(1);
    expect(buckets.take('second', 1000)).toBe(0.5);
  });

  it('go on refilling after the clock is set back', () => {
    const buckets = new LocalBuckets(rate, 1);
    expect([9000, 0, 1000].map((now) => buckets.take('alice', now))).toEqual([1, 0, 1]);
  });
});
