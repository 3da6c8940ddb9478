import { once } from 'node:events';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../bus/support/clock.ts';
import { Metrics } from '../../../bus/support/metrics.ts';
import { EmbeddedTransport } from '../../../bus/transports/embedded.ts';
import { apiApp } from '../../../operator/api/api.ts';
import { addEventRoutes } from '../../../operator/api/event-routes.ts';
import { createGuard } from '../../../operator/api/guard.ts';
import { startOperator } from '../../../operator/operator.ts';
import { openLocalInstallation } from '../../../operator/state/local-installation.ts';
import { recordingLogger } from '../../support/logger.ts';
import { folderWith } from '../files/folder.ts';

const revocation = { type: 'SESSION_REVOKED', user: 'alice' };
const PRINCIPALS = new Map([
  ['admin', { name: 'admin', may: async () => true }],
  ['mdm', { name: 'mdm', may: async ({ name }) => name === 'DEVICE_UNHEALTHY' }],
]);
async function authenticate(token) {
  if (token === 'undecided') throw new Error('/secrets/api-token cannot be read');
  return PRINCIPALS.get(token);
}

/** A whole operator, on an embedded log. */
async function start(folder = folderWith()) {
  const transport = new EmbeddedTransport({ directory: folder.path('log') });
  const logger = recordingLogger();
  const operator = await startOperator({
    version: 'test',
    transport,
    installation: await openLocalInstallation(folder.root),
    async startSource(model) {
      model.open(Date.now);
      return { stop: async () => {} };
    },
    authenticate,
    stateDirectory: folder.root,
    api: { host: '127.0.0.1', port: 0 },
    maxTokenAgeMs: 86_400_000,
    minRetainBytes: 1 << 20,
    clock: systemClock,
    logger,
  });
  const stop = () => operator.stop().then(() => transport.close());
  onTestFinished(stop);
  const { port } = operator.apiAddress;
  const get = (path, headers) => fetch(`http://127.0.0.1:${port}${path}`, { headers });
  await expect.poll(async () => (await get('/readyz')).status).toBe(200);

  async function post(value, { path = '/v1/events', headers = { authorization: 'Bearer admin' } } = {}) {
    const body = typeof value === 'string' || value instanceof Buffer ? value : JSON.stringify(value);
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: 'POST', headers, body });
    return { status: response.status, headers: response.headers, body: await response.json() };
  }
  /** Sends a head that promises a body, and no body. Resolves to the start of the answer. */
  async function sendHead(path, ...lines) {
    const socket = connect(port, '127.0.0.1').on('error', () => {});
    onTestFinished(() => socket.destroy());
    socket.write([`POST ${path} HTTP/1.1`, 'Host: operator', ...lines, '', ''].join('\r\n'));
    return String(await once(socket, 'data'));
  }
  const facts = async () => Number(/^portcullis_event_facts (\d+)/m.exec(await (await get('/metrics')).text())[1]);
  return { get, post, sendHead, facts, stop, logger };
}

describe('access', () => {
  test('a stranger gets 401 on every route, whatever the body', async () => {
    const { post, facts } = await start();
    for (const path of ['/v1/events', '/v1/recover']) {
      for (const headers of [{}, { authorization: 'Bearer wrong' }, { authorization: 'Basic admin' }]) {
        for (const body of [revocation, '{not JSON']) {
          const answer = await post(body, { path, headers });
          expect(answer).toMatchObject({ status: 401, body: { code: 'unauthenticated' } });
          expect(answer.headers.get('www-authenticate')).toMatch(/^Bearer/);
        }
      }
    }
    expect(await facts()).toBe(0);
  });

  test('the refusal does not wait for the body', async () => {
    const { sendHead } = await start();
    expect(await sendHead('/v1/events', 'Content-Length: 1000000000')).toMatch(/^HTTP\/1.1 401/);
    expect(await sendHead('/nowhere', 'Content-Type: text/plain', 'Content-Length: 9')).toMatch(/^HTTP\/1.1 404/);
  });

  test('a token that cannot be checked gets 503, and only the log says why', async () => {
    const { post, logger } = await start();
    const { status, body } = await post(revocation, { headers: { authorization: 'bearer undecided' } });
    expect(status).toBe(503);
    expect(body.detail).not.toContain('/secrets');
    expect(JSON.stringify(logger.lines)).toContain('/secrets/api-token cannot be read');
  });

  test('a sender needs the right to every type in its call', async () => {
    const { post, facts } = await start();
    const headers = { authorization: 'Bearer mdm' };
    const mark = { type: 'DEVICE_UNHEALTHY', device: 'phone' };
    expect((await post([mark, revocation], { headers })).status).toBe(403);
    expect((await post({ acceptDataLoss: true }, { headers, path: '/v1/recover' })).status).toBe(403);
    expect(await facts()).toBe(0);
    expect((await post(mark, { headers })).status).toBe(202);
  });
});

describe('events', () => {
  test('a malformed one is named by its field, and refuses its whole array', async () => {
    const { post, facts } = await start();
    for (const [body, field] of [
      [{ ...revocation, type: 'REVOKED' }, 'type'],
      [{ ...revocation, usr: 'bob' }, 'usr'],
      [{ ...revocation, user: '' }, 'user'],
      [[revocation, { ...revocation, time: 'yesterday' }], '[1].time'],
    ]) {
      const answer = await post(body);
      expect(answer).toMatchObject({ status: 400, body: { code: 'bad_request', errors: [{ field }] } });
      expect(answer.headers.get('content-type')).toContain('application/problem+json');
    }
    for (const body of ['', '{', 'null', '[]', '['.repeat(100_000), Buffer.of(0xff)]) {
      expect((await post(body)).status).toBe(400);
    }
    expect(await facts()).toBe(0);
  });

  test('a call takes 1,000 and no more', async () => {
    const { post, facts } = await start();
    const many = (length) => Array.from({ length }, (_, at) => ({ ...revocation, user: `user-${at}` }));
    expect(await post(many(1001))).toMatchObject({ status: 400, body: { detail: expect.stringContaining('1000') } });
    expect(await post(many(1000))).toMatchObject({ status: 202, body: { accepted: 1000 } });
    expect(await facts()).toBe(1000);
  });

  test('a body over the limit is refused unread', async () => {
    const { sendHead } = await start();
    expect(await sendHead('/v1/events', 'Authorization: Bearer admin', 'Content-Length: 4194305')).toMatch(
      /^HTTP\/1.1 413/,
    );
  });

  test('JSON is read whatever type it is sent as, and after a BOM', async () => {
    const { post } = await start();
    const record = {
      user_id: 'a',
      device_id: null,
      event_type: 'SESSION_REVOKED',
      is_authorized: false,
      timestamp: null,
    };
    for (const type of ['application/json; charset=utf-8', 'application/x-www-form-urlencoded', undefined]) {
      const headers = { authorization: 'Bearer admin', ...(type && { 'content-type': type }) };
      expect((await post(Buffer.from(`\ufeff${JSON.stringify(record)}`), { headers })).status).toBe(202);
    }
  });

  test('a repeated id keeps its first time, also after a restart', async () => {
    const folder = folderWith();
    const time = new Date(Date.now() - 60_000).toISOString();
    const expected = { accepted: 1, events: [{ id: 'retry', time }] };
    const first = await start(folder);
    expect((await first.post({ ...revocation, id: 'retry', time })).body).toEqual(expected);
    expect((await first.post({ ...revocation, id: 'retry' })).body).toEqual(expected);
    await first.stop();
    expect((await (await start(folder)).post({ ...revocation, id: 'retry' })).body).toEqual(expected);
  });

  test('a time in the future becomes now', async () => {
    const { body } = await (await start()).post({ ...revocation, time: '2999-01-01T00:00:00Z' });
    expect(Date.parse(body.events[0].time)).toBeLessThanOrEqual(Date.now());
  });

  test('a write that fails is 503, with advice to retry', async () => {
    const log = { publishEvents: () => Promise.reject(new Error('the broker is away')) };
    const [metrics, logger] = [new Metrics('test'), recordingLogger()];
    const app = apiApp({ problem() {}, metrics, logger });
    addEventRoutes(app, {
      log,
      guard: createGuard(authenticate, systemClock, logger),
      clock: systemClock,
      logger,
    });
    const headers = { authorization: 'Bearer admin' };
    const answer = await app.inject({ method: 'POST', url: '/v1/events', headers, payload: revocation });
    expect([answer.statusCode, answer.headers['retry-after']]).toEqual([503, '1']);
    expect(answer.json().detail).toContain('same ids');
  });
});

test('a recovery needs the exact words, and an operator that waits for one', async () => {
  const { post } = await start();
  expect((await post({ acceptDataLoss: false }, { path: '/v1/recover' })).status).toBe(400);
  expect((await post({ acceptDataLoss: true }, { path: '/v1/recover' })).status).toBe(409);
});

test('a caller that never finishes its request cannot hold up a stop', { timeout: 20_000 }, async () => {
  const { sendHead, stop } = await start();
  expect(
    await sendHead('/v1/events', 'Authorization: Bearer admin', 'Content-Length: 9', 'Expect: 100-continue'),
  ).toContain('100');
  await expect(stop()).resolves.toBeUndefined();
});

test('a wait for the sidecars ends when its caller has gone', async () => {
  const leaving = new AbortController();
  let rounds = 0;
  let socket;
  const log = {
    publishEvents: async () => [{ event: { ...revocation, time: 1 } }],
    async awaitEnforcement() {
      if (++rounds === 1) await Promise.all([once(socket, 'close'), leaving.abort()]);
      return { sidecars: 1, confirmed: 0, unconfirmed: ['shop/orders-0'], inAuditMode: 0 };
    },
  };
  const parts = { metrics: new Metrics('test'), logger: recordingLogger(), clock: systemClock };
  const app = apiApp({ ...parts, problem() {} });
  onTestFinished(() => app.close());
  const ended = new Promise((resolve) => {
    app.addHook('onRoute', (route) => {
      const { handler } = route;
      route.handler = (...call) => handler(...call).finally(resolve);
    });
  });
  addEventRoutes(app, { ...parts, log, guard: createGuard(authenticate, systemClock, parts.logger) });
  app.server.on('request', (request) => (socket = request.socket));
  const url = `${await app.listen({ host: '127.0.0.1', port: 0 })}/v1/events?wait=5m`;
  const call = { method: 'POST', headers: { authorization: 'Bearer admin' }, body: JSON.stringify(revocation) };
  await expect(fetch(url, { ...call, signal: leaving.signal })).rejects.toThrow('aborted');
  await ended;
  expect(rounds).toBe(1);
});

test('a token in place of an id is 400 however it is wrapped, but any name of a user can be blocked', async () => {
  const { get, post, facts, logger } = await start();
  const jwt = 'eyJhbGciOiJFUzI1NiJ9.c2VjcmV0.c2ln';
  const encrypted = 'eyJhbGciOiJkaXIifQ..aXY.c2VjcmV0.dGFn';
  for (const value of [jwt, `Bearer ${jwt}`, ` ${jwt}`, `"${jwt}"`, jwt + 'A'.repeat(600), encrypted]) {
    for (const field of ['token', 'session']) {
      const { status, body } = await post([revocation, { type: 'SESSION_REVOKED', [field]: value }]);
      expect([status, body.errors]).toEqual([
        400,
        [{ field: `[1].${field}`, message: expect.stringContaining('claim') }],
      ]);
      expect(JSON.stringify([body, logger.lines])).not.toContain('c2VjcmV0');
    }
  }
  for (const path of ['/v1/events', '/v1/events/in-force'])
    expect((await get(`${path}?token=${jwt}`, { authorization: 'Bearer admin' })).status).toBe(400);
  expect(await facts()).toBe(0);
  expect((await post({ type: 'USER_BLOCKED', user: jwt })).status).toBe(202);
});
