import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { allow, authentication, open, resource, startApp, tokenFor } from '../../e2e/fixtures.ts';
import { ANY_PORT, runPortcullis, startPortcullis, toArgs } from '../../e2e/processes.ts';

const USER = 'alice.liddell';
const cwd = mkdtempSync(join(tmpdir(), 'portcullis-run-'));
const rules = [allow('orders', '/orders/**'), open('slow', '/slow')];
const writePolicy = (...more) =>
  writeFileSync(
    join(cwd, 'policy.yaml'),
    JSON.stringify(resource(undefined, 'orders', { authentication, rules: [...rules, ...more] })),
  );
let app, flags, gate, alice, bob;

async function start() {
  gate = await startPortcullis('run', { ...flags, 'log-level': 'debug' }, { cwd });
  await gate.ready();
}

// One process serves the tests in turn, and the last one stops it.
beforeAll(async () => {
  [app, alice, bob] = await Promise.all([startApp(), tokenFor(USER), tokenFor('bob')]);
  flags = { policies: 'policy.yaml', upstream: app.url, listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT };
  writePolicy();
  await start();
});
afterAll(async () => {
  await gate?.kill();
  app?.stop();
  rmSync(cwd, { recursive: true, force: true });
});

test('an edit applies without a restart, and a broken one does not', async () => {
  expect(await gate.outcome('/docs')).toBe('401 unauthenticated');
  writePolicy(open('docs', '/docs'));
  await expect.poll(() => gate.outcome('/docs')).toBe('200');
  writePolicy(allow('everything', '/**', { subject: {} }));
  await expect.poll(() => gate.output()).toContain('spec.rules[2].subject');
  expect([await gate.outcome('/docs'), await gate.outcome('/admin', bob)]).toEqual(['200', '403 denied']);
  writePolicy();
});

test('a revocation takes effect, and survives SIGKILL', async () => {
  expect(await gate.outcome('/orders/1', alice)).toBe('200');
  expect((await gate.post('/v1/events', { type: 'SESSION_REVOKED', user: USER })).status).toBe(202);
  await gate.kill();
  await start();
  expect([await gate.outcome('/orders/1', alice), await gate.outcome('/orders/1', bob)]).toEqual([
    '401 revoked',
    '200',
  ]);
});

test('the metrics count requests and events', async () => {
  const series = 'requests_total{decision="deny",code="denied"}';
  const before = await gate.metric(series);
  await gate.get('/admin', bob);
  await gate.post('/v1/events', { type: 'USER_BLOCKED', user: USER });
  expect(await gate.metric(series)).toBe(before + 1);
  await expect.poll(() => gate.metric('propagation_seconds_count{topic="events"}')).toBe(1);
  expect(await gate.metric('request_duration_seconds_count')).toBeGreaterThan(0);
  expect(await gate.metric('state_age_seconds')).toBeLessThan(Number.POSITIVE_INFINITY);
  expect(await gate.metric('log_rejected_total{reason="bad_signature"}')).toBe(0);
  const { text } = await gate.inspect('/metrics');
  expect(text).toContain('portcullis_connections_cut_total');
  expect(text.split('\n').filter((line) => !/^(#|portcullis_|$)/.test(line))).toEqual([]);
});

test('the admin port names no user', async () => {
  await gate.get(`/orders/${USER}`, alice);
  for (const path of ['/healthz', '/readyz', '/status', '/metrics']) {
    const { status, text } = await gate.inspect(path);
    expect(status).toBe(200);
    expect(text).not.toContain(USER);
  }
});

test('the log holds no token', async () => {
  const apiToken = readFileSync(join(cwd, '.portcullis', 'api-token'), 'utf8').trim();
  await gate.get(`/orders/1?access_token=${bob}`, `${bob}x`);
  await gate.post('/v1/events', { type: 'SESSION_REVOKED', token: bob });
  await gate.post('/v1/events', {}, `${apiToken}x`);
  await gate.get('/last-request', alice);
  await expect.poll(() => gate.output()).toContain('/last-request');
  for (const secret of [apiToken, ...alice.split('.').slice(1), ...bob.split('.').slice(1)]) {
    expect(gate.output()).not.toContain(secret);
  }
});

test('a second process is kept out of the state folder', async () => {
  const { code, stderr } = await runPortcullis(['run', ...toArgs(flags)], { cwd });
  expect(code).toBe(1);
  expect(stderr).toContain(`in use by process ${gate.pid}`);
  expect((await gate.post('/v1/events', { type: 'USER_BLOCKED', user: 'carol' })).status).toBe(202);
});

test('SIGTERM lets a request in flight finish, and exits with 0', async () => {
  const inFlight = gate.outcome('/slow');
  await expect.poll(() => app.held).toHaveLength(1);
  gate.signal('SIGTERM');
  await expect.poll(async () => (await gate.inspect('/readyz')).status).toBe(503);
  app.held[0]();
  expect(await inFlight).toBe('200');
  expect(await gate.exited).toEqual({ code: 0, signal: null });
});
