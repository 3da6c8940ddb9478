import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { allow, authentication, deny, open, resource, startApp, tokenFor } from '../../e2e/fixtures.ts';
import { ANY_PORT, runPortcullis, startPortcullis } from '../../e2e/processes.ts';
import { freePort } from '../../rig/support.js';

const cwd = mkdtempSync(join(tmpdir(), 'portcullis-status-'));
const trial = resource('shop', 'trial', {
  mode: 'Audit',
  rules: [deny('no-exports', '/orders/export'), deny('no', '/no')],
});
let app, gate;

const write = (text) => writeFileSync(join(cwd, 'policy.yaml'), text);
/** As `kubectl get` prints it: its generation stays the same through every edit. */
function writePolicies(...more) {
  const orders = resource('shop', 'orders', { authentication, rules: [allow('orders', '/orders/**'), ...more] });
  Object.assign(orders.metadata, { uid: 'exported', generation: 7 });
  write([orders, trial].map((each) => JSON.stringify(each)).join('\n---\n'));
}
const status = (...args) => runPortcullis(['status', '--api', gate.addresses.api, ...args], { cwd });
const get = (path, token) =>
  fetch(`http://${gate.addresses.api}${path}`, { headers: { authorization: `Bearer ${token}` } });

beforeAll(async () => {
  app = await startApp();
  writePolicies();
  const addresses = { upstream: app.url, listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT };
  const flags = { policies: 'policy.yaml', namespace: 'shop', labels: 'app=orders', ...addresses };
  gate = await startPortcullis('run', flags, { cwd });
  await gate.ready();
});

afterAll(async () => {
  await gate?.kill();
  app?.stop();
  rmSync(cwd, { recursive: true, force: true });
});

test('shows the workload and its policies, and so do the gauges', async () => {
  const { code, stdout } = await status('--wait');
  expect(stdout).toMatch(/^shop +orders +1\/1 +\d\S* +\d+s +enforcing$/m);
  expect(stdout).toMatch(/^shop +AccessPolicy\/orders +- +1\/1 +ready$/m);
  expect(stdout).toMatch(/^shop +AccessPolicy\/trial +- +1\/1 +ready \(audit\)$/m);
  expect([code, stdout]).toEqual([0, expect.stringContaining('All is in force.')]);
  expect(await gate.status()).toMatchObject({ ports: [app.port], labels: { app: 'orders' } });
  const metrics = await (await get('/metrics')).text();
  expect(metrics).toContain('portcullis_resources{state="ready"} 2');
  expect(metrics).toContain('portcullis_sidecars{state="enforcing"} 1');
});

test('counts requests, and names no user', async () => {
  const token = await tokenFor('alice');
  for (const path of ['/orders/1', '/orders/export', '/admin']) await gate.outcome(path, token);
  // The Audit policy would refuse this one differently, but it was never allowed.
  await gate.outcome('/no');
  const counts = async () => JSON.parse((await status('-o', 'json')).stdout).pods[0].requests;
  await expect.poll(counts).toEqual({ allowed: 2, refused: 2, wouldRefuse: 1, cut: 0 });
  expect(JSON.stringify(await gate.status())).not.toContain('alice');
});

test('--wait returns once an edit is in force', async () => {
  writePolicies(open('docs', '/docs'));
  expect((await status('--wait')).code).toBe(0);
  expect(await gate.outcome('/docs')).toBe('200');
});

test('an invalid resource, and a file that cannot be read, exit 3 with the reason', async () => {
  writePolicies(allow('everything', '/**', { subject: {} }));
  await expect.poll(() => gate.output()).toContain('spec.rules[1].subject');
  const invalid = await status();
  expect(invalid.stdout).toMatch(
    /AccessPolicy\/shop\/orders: invalid\n +The last good version stays in force\. spec\.rules/,
  );
  expect(invalid.code).toBe(3);

  write('kind: [');
  await expect.poll(() => gate.output()).toMatch(/policy\.yaml:1:\d+: (?!AccessPolicy)(?!.*subject)/);
  const broken = await status('--wait', '--timeout', '1ms');
  expect(broken).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/A policy file has a mistake: .*policy\.yaml/),
  });
  writePolicies();
  expect((await status('--wait')).code).toBe(0);
});

test('an empty namespace says what to do next', async () => {
  const { code, stdout } = await status('-n', 'bank');
  expect([code, stdout]).toEqual([0, expect.stringContaining('No pod in bank has a sidecar yet')]);
  expect(stdout).not.toContain('orders');
});

test('the API refuses a stranger and a bad query, and the command exits 1 when it cannot ask', async () => {
  const token = readFileSync(join(cwd, '.portcullis', 'api-token'), 'utf8').trim();
  expect((await get('/v1/status', 'wrong')).status).toBe(401);
  for (const query of ['namespace=', 'namespace=Not/One', 'namespaces=shop'])
    expect((await get(`/v1/status?${query}`, token)).status).toBe(400);
  const away = await runPortcullis(['status', '--api', `127.0.0.1:${await freePort()}`], { cwd });
  expect(away).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('cannot reach the operator') });
});
