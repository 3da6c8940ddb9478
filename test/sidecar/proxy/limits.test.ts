import { describe, expect, it } from 'vitest';
import { flood, get, head, OK, post, setUp, statuses, until } from './harness.ts';

const SHORT = 1000;
const NEVER = 1e9;
/** Only the named limit can end the wait. */
const only = (name) => ({
  headTimeoutMs: NEVER,
  verdictTimeoutMs: NEVER,
  connectTimeoutMs: NEVER,
  upstreamTimeoutMs: NEVER,
  stallTimeoutMs: NEVER,
  callerIdleMs: NEVER,
  lingerMs: NEVER,
  [name]: SHORT,
});

describe('a slow head', () => {
  it.each([
    ['first', ''],
    ['later', get('/denied')],
  ])('of a %s request gets 408, though it keeps trickling', async (_, before) => {
    const { call, gate, elapseUntil } = await setUp({ limits: only('headTimeoutMs') });
    const caller = call(before);
    if (before) await caller.receive('"denied"');
    await new Promise((resolve) => caller.socket.write('GET / HTTP/1.1\r\nX: ', resolve));
    await elapseUntil(() => {
      caller.send('x');
      return caller.ended;
    });
    expect(caller.text).toMatch(/408 Request Timeout.*"request_timeout"/s);
    expect(gate.records.at(-1)).toBe('request_timeout');
  });

  it('that never begins is closed without a word', async () => {
    const { call, gate, elapseUntil } = await setUp({ limits: only('headTimeoutMs') });
    const caller = call();
    await elapseUntil(() => caller.ended);
    expect([caller.text, gate.records]).toEqual(['', []]);
  });

  it('is not mistaken for a connection at rest between requests', async () => {
    const { call, clock } = await setUp({ limits: only('headTimeoutMs') });
    const caller = call(get('/denied'));
    await caller.receive('"denied"');
    await clock.advance(10 * SHORT);
    caller.send(get('/denied', 'Connection: close'));
    expect(statuses(await caller.rest())).toEqual([403, 403]);
  });
});

it('an idle caller is closed in the end', async () => {
  const { call, elapseUntil } = await setUp({ limits: only('callerIdleMs') });
  const caller = call(get('/denied'));
  await elapseUntil(() => caller.ended);
  expect(statuses(caller.text)).toEqual([403]);
});

it('a verdict that comes too late permits nothing', async () => {
  const { call, gate, elapseUntil, appPeers } = await setUp({ limits: only('verdictTimeoutMs') });
  const caller = call(get('/held'));
  await elapseUntil(() => caller.text.includes('"internal_error"'));
  gate.release();
  caller.send(get('/denied'));
  await caller.receive('"denied"');
  expect([gate.records, appPeers]).toEqual([['internal_error', 'denied'], []]);
});

describe('504', () => {
  it('answers for a silent app, whose connection is closed', async () => {
    const { call, accept, gate, elapseUntil } = await setUp({ limits: only('upstreamTimeoutMs') });
    const caller = call(get());
    const app = await accept();
    await elapseUntil(() => caller.text.includes('"upstream_timeout"'));
    await app.rest();
    expect(gate.records).toEqual(['permit, then upstream_timeout']);
  });

  it('answers for an app that stops taking the upload', async () => {
    const { call, accept, elapseUntil } = await setUp({ limits: only('upstreamTimeoutMs') });
    const caller = call(post('/', 'Content-Length: 1000000000'));
    (await accept()).socket.pause();
    caller.socket.write(Buffer.alloc(64 << 20));
    await elapseUntil(() => caller.text !== '');
    expect(statuses(caller.text)).toEqual([504]);
  });

  it('is not counted towards while the caller is still uploading', async () => {
    const { call, accept, clock } = await setUp({ limits: only('upstreamTimeoutMs') });
    const caller = call(`${post('/', 'Content-Length: 10')}first`);
    const app = await accept('first');
    await clock.advance(10 * SHORT);
    caller.send('-last');
    await app.receive('first-last');
    app.send(OK);
    expect(statuses(await caller.receive('ok'))).toEqual([200]);
  });
});

describe('a caller who stalls', () => {
  it('in an upload gets 408', async () => {
    const { call, accept, gate, elapseUntil } = await setUp({ limits: only('stallTimeoutMs') });
    const caller = call(`${post('/', 'Content-Length: 10')}first`);
    const app = await accept('first');
    await elapseUntil(() => caller.ended && app.ended);
    expect(gate.records).toEqual(['permit, then request_timeout']);
  });

  it('in a download is cut, and so is the app', async () => {
    const { call, accept, elapseUntil } = await setUp({ limits: only('stallTimeoutMs') });
    call(get()).socket.pause();
    const app = await accept();
    app.send(head('HTTP/1.1 200 OK', 'Content-Length: 1000000000'));
    await flood(app.socket);
    app.socket.write(Buffer.alloc(32 << 20));
    await elapseUntil(() => app.ended || app.closed);
    expect(app.socket.bytesWritten).toBeLessThan(1e9);
  });
});

it.each([
  ['a refused upload', post('/denied', 'Content-Length: 1000000000'), 403],
  ['nonsense', 'nonsense\r\n', 400],
])('a caller who goes on sending after %s is cut', async (_, request, status) => {
  const { call, elapseUntil } = await setUp({ limits: only('lingerMs') });
  const caller = call(request);
  await caller.receive('"code"');
  await elapseUntil(() => {
    caller.send('more');
    return caller.closed;
  });
  expect(statuses(caller.text)).toEqual([status]);
});

it('connections beyond the limit are closed, with one line in the log', async () => {
  const { call, logger } = await setUp({ limits: { maxConnections: 1 } });
  const first = call(get('/denied'));
  await first.receive('"denied"');
  expect([await call(get('/denied')).rest(), await call(get('/denied')).rest()]).toEqual(['', '']);
  expect(logger.lines).toMatchObject([{ level: 'warn', reason: 'the limit of 1 connections is reached' }]);
});

it('a pipeline beyond the limit is closed', async () => {
  const { call, gate } = await setUp({ limits: { maxPipelined: 3 } });
  const caller = call(get('/held') + get().repeat(10));
  await until(() => caller.ended || caller.closed);
  expect([caller.text, gate.judged.length]).toEqual(['', 1]);
});

it('requests cannot pile up on a connection that is closing', async () => {
  const { call, gate } = await setUp();
  const caller = call(head('GET /no-host HTTP/1.1'));
  await caller.rest();
  caller.send(get('/', `X-Pad: ${'x'.repeat(60_000)}`).repeat(200));
  await until(() => {
    caller.send('\r\n');
    return caller.closed;
  });
  expect(gate.records).toEqual(['bad_request']);
});
