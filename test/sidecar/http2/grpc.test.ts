import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { allow, authentication, resource, tokenFor } from '../../e2e/fixtures.ts';
import { ANY_PORT, startPortcullis } from '../../e2e/processes.ts';
import { grpcClient, startGrpcApp } from './grpc-peers.ts';
import { startProxyTo, until } from './harness.ts';

async function setUp() {
  const app = await startGrpcApp();
  const rig = await startProxyTo(app.port);
  return { app, ...rig, ...grpcClient(rig.authority) };
}

test('a unary call keeps repeated and binary metadata, in its head and its trailers', async () => {
  const { unary, gate } = await setUp();
  const binary = [Buffer.from([0, 255, 10]), Buffer.from([44])];
  const large = 'x'.repeat(300_000);
  const result = await unary(large, { 'blob-bin': binary, tag: 'a' });
  expect([result.code, result.reply === large]).toEqual([0, true]);
  for (const each of [result.head, result.metadata])
    expect([each.get('blob-bin'), each.get('tag')]).toEqual([binary, ['a']]);
  expect(gate.records).toEqual(['permit']);
});

test('all three kinds of streaming work', async () => {
  const { client, chat } = await setUp();
  expect(await client.spell('abc').toArray()).toEqual(['a', 'b', 'c']);
  const joined = new Promise((resolve) => {
    const call = client.join((error, reply) => resolve(error ?? reply));
    call.write('a');
    call.end('b');
  });
  expect(await joined).toBe('ab');
  const { call, say, status } = chat();
  expect([await say('one'), await say('two')]).toEqual(['one', 'two']);
  call.end();
  expect((await status).code).toBe(0);
});

test("the app's trailers-only error arrives as it was sent", async () => {
  const { unary } = await setUp();
  const result = await unary('fail');
  expect([result.code, result.details, result.head]).toEqual([5, 'no such café', undefined]);
});

test('the app learns of a deadline and of a cancellation', async () => {
  const { app, unary, chat } = await setUp();
  await unary('hello', {}, { deadline: Date.now() + 3_600_000 });
  expect(Number(app.calls[0].getDeadline())).toBeLessThan(Number.POSITIVE_INFINITY);
  const { call, say } = chat();
  await say('one');
  call.cancel();
  await until(() => app.calls[1].cancelled);
  expect((await unary('hang', {}, { deadline: Date.now() + 30 })).code).toBe(4);
  await until(() => app.calls.slice(1).every((each) => each.cancelled));
});

test('refusals arrive as statuses', async () => {
  const { app, unary } = await setUp();
  const statuses = {
    unauthenticated: 16,
    denied: 7,
    rate_limited: 8,
    body_too_large: 8,
    upstream_unreachable: 14,
    stale: 14,
    upstream_timeout: 4,
    plugin_failed: 13,
    bad_request: 13,
  };
  for (const [details, code] of Object.entries(statuses))
    expect(await unary('hello', { 'x-refuse': details })).toMatchObject({ code, details });
  expect(app.calls).toEqual([]);
});

test('an app that is gone is UNAVAILABLE', async () => {
  const { app, unary } = await setUp();
  app.server.forceShutdown();
  expect(await unary('hello')).toMatchObject({ code: 14, details: 'upstream_unreachable' });
});

test("portcullis run cuts a revoked user's stream, and leaves another's on the same connection", async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'portcullis-grpc-'));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const policy = resource(undefined, 'echo', { authentication, rules: [allow('echo', '/test.Echo/Chat')] });
  writeFileSync(join(cwd, 'policy.yaml'), JSON.stringify(policy));
  const app = await startGrpcApp();
  const ports = { listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT };
  const flags = { policies: 'policy.yaml', upstream: `http://127.0.0.1:${app.port}`, ...ports };
  const gate = await startPortcullis('run', flags, { cwd });
  onTestFinished(() => gate.kill());
  await gate.ready();
  const { chat, unary } = grpcClient(gate.addresses.listen);
  const as = async (user) => ({ authorization: `Bearer ${await tokenFor(user)}`, 'x-portcullis-subject': 'root' });

  expect(await unary('hello')).toMatchObject({ code: 16, details: 'unauthenticated' });
  expect(await unary('hello', await as('bob'))).toMatchObject({ code: 7, details: 'denied' });
  const alice = chat(await as('alice'));
  await alice.say('one');
  const bob = chat(await as('bob'));
  await bob.say('one');
  expect(app.calls.map((call) => call.metadata.get('x-portcullis-subject'))).toEqual([['alice'], ['bob']]);
  expect(app.calls[0].getPeer()).toBe(app.calls[1].getPeer());

  await gate.post('/v1/events', { type: 'SESSION_REVOKED', user: 'alice' });
  expect(await alice.status).toMatchObject({ code: 16, details: 'revoked' });
  await until(() => app.calls[0].cancelled);
  expect(await bob.say('two')).toBe('two');
  await gate.post('/v1/events', { type: 'USER_BLOCKED', user: 'bob' });
  expect(await bob.status).toMatchObject({ code: 7, details: 'user_blocked' });
  expect(await gate.metric('connections_cut_total')).toBe(2);
  expect(gate.output()).not.toContain('eyJ');
});
