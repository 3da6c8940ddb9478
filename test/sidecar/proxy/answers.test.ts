import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { get, head, OK, post, setUp, statuses, until } from './harness.ts';

const CHUNKED = 'Transfer-Encoding: chunked';
const UPGRADE = ['Upgrade: websocket', 'Connection: Upgrade'];

describe('an answer', () => {
  it('may come a byte at a time', async () => {
    const { call, accept } = await setUp();
    const caller = call(get());
    const app = await accept();
    const lines = ['HTTP/1.1 200 Quite OK', ...Array.from({ length: 40 }, (_, index) => `h${index}: v`), CHUNKED];
    const [hint, body] = [head('HTTP/1.1 103 Early Hints', 'Link: </a>'), '1\r\nx\r\n0\r\nX-Sum: 1\r\n\r\n'];
    for (const byte of hint + head(...lines) + body) {
      app.send(byte);
      await setImmediate();
    }
    expect(await caller.receive('X-Sum: 1\r\n\r\n')).toBe(hint + head(...lines, 'Connection: keep-alive') + body);
  });

  it("keeps its own bytes while it waits for its caller and another's is read", async () => {
    const { call, accept } = await setUp();
    const start = (size) => head('HTTP/1.1 200 OK', `Content-Length: ${size}`);
    const bodies = ['a', 'b'].map((letter) => letter.repeat(3_000_000));
    const callers = [call(get('/a'))];
    const apps = [await accept('/a')];
    callers.push(call(get('/b')));
    apps.push(await accept('/b'));
    for (const [index, body] of bodies.entries()) apps[index].send(`${start(body.length + 3)}${body}end`);
    for (const [index, body] of bodies.entries()) {
      expect((await callers[index].receive('end')).endsWith(`\r\n\r\n${body}end`)).toBe(true);
    }
  });

  it('that is empty and chunked is ended once', async () => {
    const { call, accept } = await setUp();
    const caller = call(get());
    (await accept()).send(`${head('HTTP/1.1 200 OK', CHUNKED)}0\r\n\r\n`);
    expect(await caller.receive('0\r\n\r\n')).toMatch(/keep-alive\r\n\r\n0\r\n\r\n$/);
  });

  it.each([
    ['final', get(), 'HTTP/1.1 200 O\x01K'],
    ['interim', get(), 'HTTP/1.1 103 Early\x01Hints'],
    ['a switch', get('/', ...UPGRADE), ['HTTP/1.1 101 Switch\x01ing', ...UPGRADE].join('\r\n')],
  ])('that is %s is refused for a control character in its reason', async (_, request, start) => {
    const { call, accept, gate } = await setUp();
    const caller = call(request);
    const app = await accept();
    app.send(head(start, 'Content-Length: 0'));
    expect(statuses(await caller.receive('"upstream_unreachable"'))).toEqual([502]);
    expect(gate.records).toEqual(['permit, then upstream_unreachable']);
  });

  it('that is chunked twice is refused', async () => {
    const { call, accept } = await setUp();
    const caller = call(get());
    (await accept()).send(`${head('HTTP/1.1 200 OK', CHUNKED, CHUNKED)}0\r\n\r\n`);
    expect(statuses(await caller.receive('"upstream_unreachable"'))).toEqual([502]);
  });
});

describe('a connection to the app', () => {
  it('serves requests with and without a body in turn, also after a long answer', async () => {
    const { call, accept, appPeers } = await setUp();
    const caller = call(get('/0'));
    const app = await accept();
    const long = `${head('HTTP/1.1 200 OK', 'Content-Length: 300002')}${'x'.repeat(300_000)}ok`;
    const requests = [`${post('/1', 'Content-Length: 2')}hi`, get('/2'), get('/3')];
    for (const [index, request] of requests.entries()) {
      app.send(long);
      await until(() => caller.text.split('xok').length === index + 2);
      caller.send(request);
      await app.receive(`/${index + 1} `);
    }
    expect(appPeers).toHaveLength(1);
  });

  it.each([
    ['asks to close', OK.replace('OK', 'OK\r\nConnection: close')],
    ['is HTTP/1.0', OK.replace('1.1', '1.0')],
  ])('is not reused after an answer that %s', async (_, answer) => {
    const { call, accept } = await setUp();
    const caller = call(get() + get('/next'));
    (await accept()).send(answer);
    (await accept('/next')).send(OK.replace('ok', 'no'));
    expect(statuses(await caller.receive('\r\n\r\nno'))).toEqual([200, 200]);
  });
});

it.each([
  ['a space in its target', { target: '/a HTTP/1.1\r\nX: ' }],
  ['a line break in a header that the gate changed', { headers: ['Host', 'app', 'a', 'b\r\nc: d'] }],
  ["a line break in place of the caller's value", ({ headers }) => ({ headers: headers.with(1, 'a\r\nb: c') })],
  ["a colon in place of the caller's name", ({ headers }) => ({ headers: headers.with(0, 'a: b') })],
  ["a line break after the caller's lines", ({ headers }) => ({ headers: [...headers, 'a', 'b\r\nc: d'] })],
  ['a colon in a name', { identityHeaders: ['a: b', 'c'] }],
  ['a character beyond one byte', { identityHeaders: ['a', '\u010a'] }],
])('a permit with %s is not sent', async (_, permit) => {
  const { call, appPeers } = await setUp({ permit });
  await call(get()).receive('"internal_error"');
  expect(appPeers).toEqual([]);
});
