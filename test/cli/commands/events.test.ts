import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { allow, authentication, resource, startApp, tokenFor } from '../../e2e/fixtures.ts';
import { ANY_PORT, BIN, runPortcullis, startPortcullis } from '../../e2e/processes.ts';
import { freePort, startProcess } from '../../rig/support.js';

const cwd = mkdtempSync(join(tmpdir(), 'portcullis-events-'));
let app;
let gate;
const cli = (line, options) => runPortcullis([...line.split(' '), '--api', gate.addresses.api], { cwd, ...options });

beforeAll(async () => {
  app = await startApp();
  writeFileSync(
    join(cwd, 'policy.json'),
    JSON.stringify(resource('default', 'all', { authentication, rules: [allow('all', '/**')] })),
  );
  gate = await startPortcullis(
    'run',
    { policies: 'policy.json', upstream: app.url, listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT },
    { cwd },
  );
  await gate.ready();
});

afterAll(async () => {
  await gate?.kill();
  app?.stop();
  rmSync(cwd, { recursive: true, force: true });
});

test('revoke --wait returns once it is enforced, and the record says who sent it', async () => {
  const revoked = await cli('revoke --user alice --wait');
  expect(revoked).toMatchObject({ code: 0, stdout: expect.stringMatching(/^enforced on 1\/1 sidecars in \d+ ms$/m) });
  expect(await gate.outcome('/', await tokenFor('alice'))).toBe('401 revoked');
  expect((await cli('events --user alice')).stdout).toMatch(
    /^\S+Z +SESSION_REVOKED +user=alice +from api by api-token\n$/,
  );
});

test('event sends the other types, and --in-force shows what has not been lifted', async () => {
  await cli('event user-blocked --user bob --device phone --time 1700000000');
  await cli('event ROLE_UPDATED --user bob --roles a,b');
  const lifted = [
    { type: 'USER_BLOCKED', user: 'bob', time: 1700000000 },
    { type: 'USER_UNBLOCKED', user: 'bob' },
  ];
  expect((await cli('event --file -', { input: JSON.stringify(lifted) })).stdout).toContain('stored 2 events');

  const lines = (await cli('events --in-force --user bob')).stdout.trim().split('\n').sort();
  expect(lines).toEqual([
    'user=bob device=phone: blocked since 2023-11-14T22:13:20.000Z',
    expect.stringMatching(/^user=bob roles=a,b: roles replaced/),
  ]);
  const listed = (await cli('events --user bob --type USER_BLOCKED --limit 1 --since 1h -o json')).stdout;
  expect(JSON.parse(listed)).toMatchObject({ type: 'USER_BLOCKED', user: 'bob', source: 'api' });
  expect(JSON.parse(listed).device).toBeUndefined();
});

test('--follow prints each matching event once, and a name stays text', async () => {
  const mark = (device) => gate.post('/v1/events', { id: device, type: 'DEVICE_UNHEALTHY', device });
  await mark('first');
  const follower = startProcess(
    process.execPath,
    [BIN, 'events', '-f', '--type', 'DEVICE_UNHEALTHY', '--api', gate.addresses.api],
    { cwd },
  );
  onTestFinished(() => follower.kill());
  await expect.poll(follower.stdout).toContain('device=first');
  await mark('first');
  await gate.post('/v1/events', { type: 'USER_BLOCKED', user: 'carol' });
  await mark('a\n\u001b[2J\u009b');
  await mark('last');
  await expect.poll(follower.stdout).toContain('device=last');
  const devices = follower
    .stdout()
    .trim()
    .split('\n')
    .map((line) => /device=(\S+)/.exec(line)[1]);
  expect(devices).toEqual(['first', String.raw`"a\n\u001b[2J\u{9b}"`, 'last']);
});

test('a mistake, a wrong token and an absent operator each give one line and exit 1', async () => {
  writeFileSync(join(cwd, 'wrong'), 'wrong');
  const absent = ['revoke', '--user', 'a', '--api', `127.0.0.1:${await freePort()}`];
  const outcomes = [
    await cli('revoke'),
    await cli('events --api-token-file wrong'),
    await runPortcullis(absent, { cwd }),
  ];
  expect(outcomes).toMatchObject(
    [/needs user or/, /401/, /cannot reach the operator/].map((cause) => ({
      code: 1,
      stderr: expect.stringMatching(new RegExp(`^portcullis: .*${cause.source}.*\n$`)),
    })),
  );
});

test('a token in place of an id is refused, and is neither stored, logged nor shown', async () => {
  const token = await tokenFor('dave');
  const [, payload] = token.split('.');
  const outcomes = await Promise.all(
    [
      `revoke --token ${token}`,
      `revoke --token=${token}`,
      `revoke --token-id "${token}"`,
      `event SESSION_REVOKED --session ${token}`,
      `events --in-force --token-id ${token}`,
    ].map((line) => cli(line)),
  );
  expect(outcomes).toMatchObject(
    ['--token-id?', '--token=[a token]', 'jti claim', 'sid claim', 'jti claim'].map((advice) => ({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(advice),
    })),
  );
  expect(JSON.stringify([outcomes, await cli('events'), gate.output()])).not.toContain(payload);
});

test('--token-id revokes one token, and the variable for explain narrows no revocation', async () => {
  expect((await cli('revoke --token-id 7f3a')).code).toBe(0);
  expect((await cli('events --in-force --token-id 7f3a')).stdout).toContain('token=7f3a: revoked');
  const token = await tokenFor('erin');
  await cli('revoke --user erin --wait', { env: { PORTCULLIS_TOKEN: 'opaque' } });
  expect(await gate.outcome('/', token)).toBe('401 revoked');
});

test('a revocation for a named cluster does not go to the address in PORTCULLIS_API', async () => {
  const env = { PORTCULLIS_API: gate.addresses.api };
  const outcome = await runPortcullis(['revoke', '--user', 'frank', '--context', 'production'], { cwd, env });
  expect(outcome).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('give only one') });
});
