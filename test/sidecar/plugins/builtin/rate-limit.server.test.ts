import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { allow, authentication, resource, startApp, tokenFor } from '../../../e2e/fixtures.ts';
import { ANY_PORT, startPortcullis } from '../../../e2e/processes.ts';
import { redisMissing, startRedis } from '../../../rig/redis.js';
import { describeWith } from '../../../rig/requires.ts';
import { runOrThrow } from '../../../rig/support.js';
import { after, gateWithPlugins } from './harness.ts';

const PASSWORD = 'open-sesame';
const daily = { tokens: 1, every: '1d' };

describeWith(redisMissing())('rate-limit with Redis', () => {
  let redis;
  let folder;
  let secrets;
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'portcullis-redis-'));
    secrets = join(folder, 'secrets');
    mkdirSync(secrets);
    writeFileSync(join(secrets, 'password'), `${PASSWORD}\n`);
    redis = await startRedis({ password: PASSWORD });
  });
  afterAll(async () => {
    await redis?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  /** A gate whose own clock stands still, so that nothing times out or is retried until the test says so. */
  function replica(name, settings, config) {
    const shared = { url: redis.url, passwordFile: 'password', ...settings };
    const entry = after('rate-limit', { name, capacity: 2, refill: daily, redis: shared, ...config });
    const gate = gateWithPlugins([entry], { outside: { secretsDirectory: secrets } });
    const problem = () => gate.chains.problemOf('shop/chain');
    async function reconnect() {
      await expect.poll(problem).toBeDefined();
      await gate.clock.advance(200);
      await expect.poll(async () => problem() && (await gate.clock.advance(100), problem())).toBeUndefined();
    }
    return { ...gate, problem, reconnect };
  }

  it('lets exactly the capacity through three sidecars at once', async () => {
    const app = await startApp();
    onTestFinished(() => app.stop());
    const shared = { url: redis.url, passwordFile: 'password', timeout: '50s', onFailure: 'Refuse' };
    const plugins = [
      { name: 'rate-limit', timeout: '1m', config: { key: 'subject', capacity: 20, refill: daily, redis: shared } },
    ];
    const resources = [
      resource('default', 'orders', { authentication, rules: [allow('all', '/**')] }),
      resource('default', 'limits', { plugins }, 'PluginChain'),
    ];
    const policies = join(folder, 'policies.yaml');
    writeFileSync(policies, resources.map((each) => JSON.stringify(each)).join('\n---\n'));
    const flags = {
      policies,
      upstream: app.url,
      listen: ANY_PORT,
      admin: ANY_PORT,
      api: ANY_PORT,
      'plugin-secrets': secrets,
    };
    const sidecars = await Promise.all(
      ['a', 'b', 'c'].map(async (name) => {
        const sidecar = await startPortcullis('run', {
          ...flags,
          'state-dir': join(folder, name),
          'log-level': 'debug',
        });
        onTestFinished(() => sidecar.kill());
        await sidecar.ready();
        return sidecar;
      }),
    );

    const [alice, bob] = await Promise.all([tokenFor('alice'), tokenFor('bob')]);
    for (const sidecar of sidecars) await expect.poll(() => sidecar.outcome('/', bob)).toBe('200');
    const outcomes = await Promise.all(Array.from({ length: 90 }, (_, at) => sidecars[at % 3].outcome('/', alice)));
    expect(outcomes.toSorted()).toEqual([...Array(20).fill('200'), ...Array(70).fill('429 rate_limited')]);

    const keys = (await redis.command('KEYS', 'portcullis:default/limits/rate-limit:*')).split('\n');
    expect(keys).toHaveLength(2);
    expect(keys.join()).not.toContain('alice');
    for (const key of keys) expect(Number(await redis.command('TTL', key))).toBeGreaterThan(86_400);
    for (const sidecar of sidecars) expect(sidecar.output()).not.toContain(PASSWORD);
    expect(await sidecars[0].stop(60_000)).toEqual({ code: 0, signal: null });
  });

  it("refills by Redis's clock alone", async () => {
    const slow = replica('slow');
    expect(await slow.statuses({}, {}, {})).toEqual([200, 200, 429]);
    await slow.clock.advance(3 * 86_400_000);
    expect(await slow.send()).toMatchObject({
      status: 429,
      headers: { 'retry-after': expect.stringMatching(/^86\d{3}$/) },
    });

    // As if a day and a half had passed there.
    const key = await redis.command('KEYS', 'portcullis:shop/chain/*');
    await redis.command('HINCRBYFLOAT', key, 'at', String(-1.5 * 86_400_000));
    expect(await slow.statuses({}, {})).toEqual([200, 429]);
  });

  it('leaves no connection behind, even if it is closed while it connects', async () => {
    const [used, unused] = [replica('used'), replica('unused')];
    await unused.chains.close();
    expect(await used.statuses({})).toEqual([200]);
    await used.chains.close();
    await expect.poll(() => redis.command('INFO', 'clients')).toMatch(/connected_clients:1\b/);
  });

  it('shares buckets only between entries with the same config', async () => {
    expect(await replica('one').statuses({}, {})).toEqual([200, 200]);
    expect(await replica('one').statuses({})).toEqual([429]);
    expect(await replica('one', {}, { capacity: 3 }).statuses({})).toEqual([200]);
  });

  it('waits once for a Redis that hangs, then counts alone or refuses, and comes back', async () => {
    const [local, strict] = [replica('local'), replica('strict', { onFailure: 'Refuse' }, { capacity: 9 })];
    for (const gate of [local, strict]) expect(await gate.statuses({})).toEqual([200]);
    redis.freeze();
    onTestFinished(() => redis.thaw());
    const waiting = [local.send(), strict.send()];
    await Promise.all([local.clock.advance(250), strict.clock.advance(250)]);
    expect(await Promise.all(waiting)).toMatchObject([{ status: 200 }, { code: 'rate_limit_unavailable' }]);
    expect([await local.statuses({}), await strict.statuses({})]).toEqual([[429], [503]]);
    expect(local.problem()).toBeUndefined();
    redis.thaw();
    await strict.reconnect();
    expect(await strict.statuses({})).toEqual([200]);
  });

  it('starts without Redis, and survives its restart', async () => {
    const early = replica('early', { onFailure: 'Refuse' });
    expect(await early.statuses({})).toEqual([200]);
    await redis.stop();
    expect(await early.statuses({})).toEqual([503]);
    expect(await replica('late').statuses({}, {}, {})).toEqual([200, 200, 429]);
    await redis.start();
    await early.reconnect();
    expect(await early.statuses({})).toEqual([200]);
    expect(early.log.map(({ message }) => message)).toContain('Redis is back');
  });

  it('logs in as a user with the documented rights, once its password is mended', async () => {
    const rights = ['~portcullis:*', '+eval', '+time', '+hmget', '+hset', '+pexpire', '+select'];
    await redis.command('ACL', 'SETUSER', 'gate', 'on', '>new-sesame', ...rights);
    writeFileSync(join(secrets, 'rotating'), 'old-sesame');
    const gate = replica('user', {
      url: `${redis.url}/3`,
      username: 'gate',
      passwordFile: 'rotating',
      onFailure: 'Refuse',
    });
    expect(await gate.statuses({})).toEqual([503]);
    expect(gate.problem()).toContain('WRONGPASS');
    writeFileSync(join(secrets, 'rotating'), 'new-sesame');
    await gate.reconnect();
    expect(await gate.statuses({})).toEqual([200]);
    expect(await redis.command('-n', '3', 'DBSIZE')).toBe('1');
    expect(JSON.stringify(gate.log)).not.toContain('sesame');
  });

  it('speaks TLS, to a server that it trusts and no other', async () => {
    const [cert, key] = [join(secrets, 'ca.pem'), join(folder, 'key.pem')];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=redis';
    await runOrThrow('openssl', [
      ...request.split(' '),
      '-addext',
      'subjectAltName=IP:127.0.0.1',
      '-keyout',
      key,
      '-out',
      cert,
    ]);
    const secure = await startRedis({ password: PASSWORD, tls: { cert, key } });
    onTestFinished(() => secure.stop());
    const settings = { url: secure.url, onFailure: 'Refuse' };
    expect(await replica('tls', { ...settings, caFile: 'ca.pem' }).statuses({})).toEqual([200]);
    const wary = replica('tls', settings);
    expect(await wary.statuses({})).toEqual([503]);
    expect(wary.problem()).toMatch(/certificate/);
  });
});
