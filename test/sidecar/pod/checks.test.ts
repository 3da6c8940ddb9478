import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import Fastify from 'fastify';
import { expect, onTestFinished, test } from 'vitest';
import { makeGeneration } from '../../../operator/keys/generation.ts';
import { AppChecks } from '../../../sidecar/pod/app-checks.ts';
import { addKubeletRoutes } from '../../../sidecar/pod/kubelet-routes.ts';
import { freePort } from '../../rig/support.js';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';

const TOKEN = { 'x-portcullis-hook-token': 'token-of-this-test-pod' };
const HTTP = { type: 'http', scheme: 'HTTP', path: '/ready', headers: [] };

/** The admin routes of a pod with one check of `server`, or of a port that nothing listens on. */
async function checking(declared, server) {
  if (server) await once(server.listen(0, '127.0.0.1'), 'listening');
  const check = { port: server?.address().port ?? (await freePort()), timeoutSeconds: 1, ...declared };
  const plan = { upstream: '127.0.0.1', checks: { 'app/check': check }, hookToken: Object.values(TOKEN)[0] };
  const [clock, logger, admin] = [manualClock(), recordingLogger(), Fastify({ forceCloseConnections: true })];
  const checks = new AppChecks({ plan, addresses: ['127.0.0.2'] }, clock, logger);
  addKubeletRoutes(admin, plan, checks, () => {});
  const origin = await admin.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => {
    checks.close();
    server?.close();
    return admin.close();
  });
  const call = (headers = {}, path = '/checks/app/check') => fetch(origin + path, { headers });
  return { call, status: async (headers) => (await call(headers)).status, check, checks, clock, log: logger.lines };
}

function appAnswering(answer) {
  const seen = [];
  const server = http.createServer((request, response) => {
    seen.push({ url: request.url, ...request.headers });
    answer(response, request);
  });
  return Object.assign(server, { seen });
}

test('the app gets the declared request, whatever the caller adds, and the caller gets nothing of the answer', async () => {
  const app = appAnswering((response) => response.writeHead(200, { 'x-secret': '1' }).end('secret'));
  const headers = [
    { name: 'Host', value: 'orders.example.com' },
    { name: 'X-Probe', value: '1' },
    { name: 'Accept', value: '' },
  ];
  const { call } = await checking({ ...HTTP, path: '/ready?full=1', headers }, app);
  const answer = await call({ cookie: 'mine' }, '/checks/app/check?admin=1');
  expect([answer.status, answer.headers.has('x-secret'), await answer.text()]).toEqual([200, false, 'ok\n']);
  expect((await call({}, '/checks/app/check/admin')).status).toBe(404);
  expect(app.seen).toEqual([
    {
      url: '/ready?full=1',
      host: 'orders.example.com',
      'x-probe': '1',
      'user-agent': 'kube-probe/portcullis',
      connection: 'close',
    },
  ]);
});

test.for([
  ['404', 404, undefined, 503],
  ['a redirect to a page that fails', 302, '/broken', 503],
  ['a redirect in a loop', 302, '/ready', 503],
  ['a redirect out of the pod', 302, 'http://127.0.0.3/broken', 200],
])('an app that answers %s', async ([, code, location, expected]) => {
  const app = appAnswering((response, { url }) =>
    response.writeHead(url === '/broken' ? 500 : code, location && { location }).end(),
  );
  const { status, check } = await checking(HTTP, app);
  expect(await status()).toBe(expected);
  expect(app.seen[0].host).toBe(`127.0.0.2:${check.port}`);
});

test('HTTPS takes any certificate', async () => {
  const { certificate, certificateKey } = await makeGeneration('other.example.com', Date.now(), 60_000);
  const app = https.createServer({ cert: certificate, key: certificateKey }, (_, response) => response.end());
  expect(await (await checking({ ...HTTP, scheme: 'HTTPS' }, app)).status()).toBe(200);
});

test("TCP tests the app's own socket, and a lasting failure is logged once", async () => {
  expect(await (await checking({ type: 'tcp' }, http.createServer())).status()).toBe(200);
  const { status, log } = await checking({ type: 'tcp' });
  expect([await status(), await status()]).toEqual([503, 503]);
  expect(log).toMatchObject([{ check: 'app/check', cause: expect.stringContaining('ECONNREFUSED') }]);
});

test.for([
  ['serving', 1, '0', 200],
  ['not serving', 2, '0', 503],
  ['failing', 1, '5', 503],
])('a gRPC service that is %s', async ([, state, grpcStatus, expected]) => {
  const seen = [];
  const app = http2.createServer(async (request, response) => {
    seen.push(request.url, Buffer.concat(await request.toArray()));
    response.addTrailers({ 'grpc-status': grpcStatus });
    response.end(Buffer.from([0, 0, 0, 0, 2, 0x08, state]));
  });
  expect(await (await checking({ type: 'grpc', service: 'orders' }, app)).status()).toBe(expected);
  expect(seen).toEqual(['/grpc.health.v1.Health/Check', Buffer.from('\0\0\0\0\x08\x0a\x06orders')]);
});

test.for([[HTTP], [{ type: 'grpc', service: '' }]])('%j fails when the app is down', async ([check]) => {
  expect(await (await checking(check)).status()).toBe(503);
});

test.for([
  [HTTP, http],
  [{ type: 'grpc', service: '' }, http2],
])('callers of %j share one call, which ends at the timeout', async ([declared, protocol]) => {
  let calls = 0;
  const app = protocol.createServer(() => calls++);
  const { checks, check, clock } = await checking(declared, app);
  const results = Promise.all([checks.passes('app/check', check), checks.passes('app/check', check)]);
  await once(app, 'request');
  await clock.advance(1000);
  expect([await results, calls]).toEqual([[false, false], 1]);
});

test('a hook needs the token, and fails only when the app cannot be reached', async () => {
  const app = appAnswering((response) => response.writeHead(500).end());
  const { status } = await checking({ ...HTTP, type: 'hook' }, app);
  expect([await status(), await status({ 'x-portcullis-hook-token': 'a guess' }), app.seen.length]).toEqual([
    403, 403, 0,
  ]);
  expect([await status(TOKEN), app.seen.length]).toEqual([200, 1]);
  await expect((await checking({ ...HTTP, type: 'hook' })).status(TOKEN)).rejects.toThrow('fetch failed');
});
