import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { flood, get, head, OK, post, setUp, statuses, until } from './harness.ts';

const CHUNKED = 'Transfer-Encoding: chunked';
const HUGE = 'Content-Length: 1000000000';
const TOO_LARGE = `${head('HTTP/1.1 413 Too Large', 'Content-Length: 7')}too big`;
/** Far more than the kernel's buffers hold, and far less than a flood. */
const BUFFERED_AT_MOST = 100 << 20;

describe('bodies', () => {
  it('stream both ways at once, intact', async () => {
    const { proxy } = await setUp({ app: (request, response) => request.pipe(response) });
    const body = randomBytes(16 << 20);
    const request = http.request({ ...proxy.address, method: 'PUT', agent: false }).end(body);
    const [response] = await once(request, 'response');
    const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
    expect(digest(await buffer(response))).toBe(digest(body));
  });

  it('are uploaded no faster than the app reads', async () => {
    const { call, accept } = await setUp();
    const caller = call(post('/', HUGE));
    const app = await accept();
    app.socket.pause();
    const written = await flood(caller.socket);
    expect(written).toBeLessThan(BUFFERED_AT_MOST);
    app.socket.resume();
    await until(() => app.text.length > written);
  });

  it('are downloaded no faster than the caller reads', async () => {
    const { call, accept } = await setUp();
    const caller = call(get());
    caller.socket.pause();
    const app = await accept();
    app.send(head('HTTP/1.1 200 OK', HUGE));
    const written = await flood(app.socket);
    expect(written).toBeLessThan(BUFFERED_AT_MOST);
    caller.socket.resume();
    await until(() => caller.text.length > written);
  });

  it('of server-sent events have the head and each chunk flushed, with no deadline', async () => {
    const { call, accept, clock } = await setUp();
    const caller = call(get());
    const app = await accept();
    app.send(head('HTTP/1.1 200 OK', 'Content-Type: text/event-stream', CHUNKED));
    await caller.receive('event-stream');
    for (const event of ['data: 1', 'data: 2']) {
      await clock.advance(1_000_000);
      app.send(`7\r\n${event}\r\n`);
      await caller.receive(event);
    }
    expect(caller.ended).toBe(false);
  });
});

describe('an early answer', () => {
  it.each([
    ['stops reading', (socket) => socket.pause().write(TOO_LARGE)],
    ['closes with the upload unread', (socket) => socket.pause().write(TOO_LARGE, () => socket.destroy())],
  ])('reaches a caller who is still sending, from an app that %s', async (_, answer) => {
    const { call, accept, gate } = await setUp();
    const size = 32 << 20;
    const caller = call(post('/', `Content-Length: ${size}`));
    const sent = new Promise((resolve) => caller.socket.write(Buffer.alloc(size), resolve));
    answer((await accept()).socket);
    expect(await sent).toBeFalsy();
    await caller.receive('too big');
    expect(gate.records).toEqual(['permit']);
    caller.send(get('/next'));
    await accept('/next');
  });

  it('of success leaves the upload flowing', async () => {
    const { call, accept } = await setUp();
    const caller = call(`${post('/', 'Content-Length: 10')}first`);
    const app = await accept('first');
    app.send(OK);
    await caller.receive('ok');
    caller.send(`-last${get('/denied')}`);
    await app.receive('first-last');
    expect(statuses(await caller.receive('"denied"'))).toEqual([200, 403]);
  });

  it('from the gate reaches a caller who reads only after sending all', async () => {
    const { call } = await setUp();
    const size = 32 << 20;
    const caller = call(post('/denied', `Content-Length: ${size}`, 'Connection: close'));
    caller.socket.pause();
    expect(await new Promise((resolve) => caller.socket.write(Buffer.alloc(size), resolve))).toBeFalsy();
    caller.socket.resume();
    expect(statuses(await caller.rest())).toEqual([403]);
  });
});

describe('a caller', () => {
  it('who half-closes still gets the answer, and the app sees the FIN', async () => {
    const { call, accept } = await setUp();
    const caller = call();
    caller.end(`${post('/', 'Content-Length: 4')}body`);
    const app = await accept();
    expect(await app.rest()).toMatch(/body$/);
    app.end(OK);
    expect(await caller.rest()).toMatch(/^HTTP\/1.1 200 OK.*ok$/s);
  });

  it('who leaves while the gate decides is recorded once, and the app is not called', async () => {
    const { call, gate, appPeers, proxy } = await setUp();
    const caller = call(get('/held'));
    await until(() => gate.judged.length === 1);
    caller.socket.resetAndDestroy();
    await proxy.close(1000);
    gate.release();
    await expect.poll(() => gate.records).toEqual(['permit']);
    expect(appPeers).toEqual([]);
  });

  it.each(['destroy', 'resetAndDestroy'])('who leaves by %s mid-stream ends the stream at the app', async (leave) => {
    let appSawClose = false;
    const { call, gate } = await setUp({
      app: (_, response) => response.on('close', () => (appSawClose = true)).write('first'),
    });
    const caller = call(get());
    await caller.receive('first');
    caller.socket[leave]();
    await until(() => appSawClose);
    expect(gate.records).toEqual(['permit']);
  });

  it("who leaves before the answer is not counted as the app's failure", async () => {
    let called = false;
    const { call, gate } = await setUp({ app: () => (called = true) });
    const caller = call(get());
    await until(() => called);
    caller.socket.destroy();
    await expect.poll(() => gate.records).toEqual(['permit']);
  });

  it('who leaves mid-upload never looks finished to the app', async () => {
    const { call, accept } = await setUp();
    const caller = call(`${post('/', CHUNKED)}4\r\npart\r\n`);
    const app = await accept('part');
    caller.end();
    expect(await app.rest()).toMatch(/part\r\n$/);
  });
});

describe('an app that dies mid-body never looks finished', () => {
  it.each([
    ['a length', `${head('HTTP/1.1 200 OK', 'Content-Length: 10')}part`, 'destroy'],
    ['chunks', `${head('HTTP/1.1 200 OK', CHUNKED)}4\r\npart\r\n`, 'destroy'],
    ['no framing', `${head('HTTP/1.1 200 OK')}part`, 'resetAndDestroy'],
  ])('with %s', async (_, start, die) => {
    const { call, accept, gate } = await setUp();
    const caller = call(get());
    const app = await accept();
    app.send(start);
    await caller.receive('part');
    app.socket[die]();
    expect(await caller.rest()).toMatch(/part(\r\n)?$/);
    expect(gate.records).toEqual(['permit']);
  });

  it('to an HTTP/1.0 caller, who is reset', async () => {
    const { call, accept } = await setUp();
    const caller = call(head('GET / HTTP/1.0'));
    const app = await accept();
    app.send(`${head('HTTP/1.1 200 OK', CHUNKED)}4\r\npart\r\n`);
    await caller.receive('part');
    app.socket.destroy();
    await caller.rest();
    expect(caller.error).toBe('ECONNRESET');
  });
});
