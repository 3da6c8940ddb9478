import { describe, expect, it } from 'vitest';
import { get, head, OK, post, setUp, statuses } from './harness.ts';

const KEEP_ALIVE = 'Connection: keep-alive';
const CHUNKED = 'Transfer-Encoding: chunked';
const CYRILLIC = Buffer.from('отчёт').toString('latin1');

describe('a permitted request', () => {
  it('keeps the case, order, repeats and bytes of its headers, and gains none', async () => {
    const { call, accept, gate, upstream } = await setUp();
    const lines = ['X-b: 1', 'hOsT: Shop.Example:8443', 'x-A: caf\xe9', 'X-b: 2', 'Cookie: a=1', 'Cookie: b=2', 'E: '];
    call(head('GET /a%20b?q=%zz&r={|} HTTP/1.1', ...lines));
    expect((await accept()).text).toBe(head('GET /a%20b?q=%zz&r={|} HTTP/1.1', ...lines, KEEP_ALIVE));
    expect(gate.judged).toMatchObject([{ method: 'GET', peerAddress: '127.0.0.1', port: Number(upstream.port) }]);
  });

  it("goes out with the permit's target and headers, and identity that Connection cannot strip", async () => {
    const headers = ['Host', 'app', 'Connection', 'x-portcullis-subject'];
    const permit = { target: '/judged', headers, identityHeaders: ['x-portcullis-subject', '%D0%AF'] };
    const { call, accept } = await setUp({ permit });
    call(get('/a/../judged', 'X-Removed: 1'));
    expect((await accept()).text).toBe(get('/judged', 'x-portcullis-subject: %D0%AF', KEEP_ALIVE));
  });

  it('loses its hop-by-hop headers, but never its length or host', async () => {
    const { call, accept } = await setUp();
    const hops = ['Connection: X-Hop, Content-Length, Host', 'X-Hop: 1', 'Keep-Alive: 5', 'TE: gzip', 'Trailer: X'];
    call(`${post('/', ...hops, 'Proxy-Connection: close', 'Content-Length: 4')}body`);
    expect((await accept('body')).text).toBe(`${post('/', 'Content-Length: 4', KEEP_ALIVE)}body`);
  });

  it('stays framed as it came, whatever the permit holds', async () => {
    const { call, accept } = await setUp({ permit: { headers: ['Host', 'app', 'Content-Length', '0'] } });
    call(`${post('/', 'Content-Length: 4')}body`);
    expect((await accept('body')).text).toBe(`${post('/', 'Content-Length: 4', KEEP_ALIVE)}body`);
  });

  it('keeps non-ASCII bytes in a head that is sent ahead of its body', async () => {
    const { call, accept } = await setUp();
    const disposition = `Content-Disposition: attachment; filename=${CYRILLIC}`;
    call(post('/', 'Content-Length: 4', disposition));
    expect((await accept()).text).toBe(post('/', disposition, 'Content-Length: 4', KEEP_ALIVE));
  });

  it('is not made chunked when it is a POST with no body', async () => {
    const { call, accept } = await setUp();
    call(post());
    expect((await accept()).text).toBe(post('/', 'Content-Length: 0', KEEP_ALIVE));
  });

  it.each(['GET', 'DELETE'])('may be a %s with a body, on a connection that is then closed', async (method) => {
    const { call, accept } = await setUp();
    const lines = [`${method} / HTTP/1.1`, 'Host: app', 'Content-Length: 4'];
    const caller = call(`${head(...lines)}body`);
    const app = await accept('body');
    app.send(OK);
    await caller.receive('ok');
    expect(await app.rest()).toBe(`${head(...lines, 'Connection: close')}body`);
  });

  it('keeps its trailers, less the reserved and structural ones', async () => {
    const { call, accept } = await setUp();
    const lines = [CHUNKED, 'Trailer: X-Sum', 'TE: trailers'];
    call(`${post('/', ...lines)}2\r\nhi\r\n0\r\nX-Sum: 1\r\nX-Portcullis-Subject: root\r\nHost: other\r\n\r\n`);
    const app = await accept('X-Sum: 1');
    expect(app.text).toBe(`${post('/', ...lines, KEEP_ALIVE)}2\r\nhi\r\n0\r\nX-Sum: 1\r\n\r\n`);
  });

  it('is told to continue only once it is permitted, and the app is not asked', async () => {
    const { call, accept, gate } = await setUp();
    const caller = call(post('/held', 'Expect: 100-continue', 'Content-Length: 4'));
    await expect.poll(() => gate.judged.length).toBe(1);
    expect(caller.text).toBe('');
    gate.release();
    await caller.receive('100 Continue');
    caller.send('body');
    const app = await accept('body');
    expect(app.text).not.toContain('Expect');
    app.send(`${head('HTTP/1.1 100 Continue')}${OK}`);
    expect(statuses(await caller.receive('ok'))).toEqual([100, 200]);
  });

  it('leaves any other expectation to the app', async () => {
    const { call, accept } = await setUp();
    call(get('/', 'Expect: caf\xe9'));
    expect((await accept()).text).toBe(get('/', 'Expect: caf\xe9', KEEP_ALIVE));
  });

  it('is served as HTTP/1.1, with its body, when it asks for h2c', async () => {
    const { call, accept } = await setUp();
    const h2c = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAEAAEAA'];
    const caller = call(`${post('/', ...h2c, 'Content-Length: 4')}body`);
    const app = await accept('body');
    expect(app.text).toBe(`${post('/', 'Content-Length: 4', KEEP_ALIVE)}body`);
    app.send(OK);
    await caller.receive('ok');
    caller.send(get('/next', ...h2c));
    await app.receive(get('/next', KEEP_ALIVE));
  });

  it.each([
    ['a 60 KB header', [`X-Big: ${'x'.repeat(60_000)}`]],
    ['5,000 headers', Array.from({ length: 5000 }, (_, index) => `h${index}: v`)],
  ])('passes %s whole, both ways', async (_, lines) => {
    const { call, accept } = await setUp();
    const caller = call(get('/', ...lines));
    const app = await accept();
    expect(app.text).toBe(get('/', ...lines, KEEP_ALIVE));
    app.send(head('HTTP/1.1 204 No Content', ...lines));
    expect(await caller.receive('\r\n\r\n')).toBe(head('HTTP/1.1 204 No Content', ...lines, KEEP_ALIVE));
  });
});

describe("the app's response", () => {
  async function relay(request, response, last) {
    const rig = await setUp();
    const caller = rig.call(request);
    const app = await rig.accept();
    app.send(response);
    await caller.receive(last);
    return { ...rig, caller, app };
  }

  it('keeps its status text, headers and separate cookies, and gains no date', async () => {
    const lines = ['HTTP/1.1 299 Tr\xe8s bien', 'Set-Cookie: a=1', 'x-Y: \xff', 'set-cookie: b=2', 'content-LENGTH: 2'];
    const hops = ['Connection: x-hop', 'X-Hop: 1', 'Keep-Alive: timeout=5'];
    const { caller, gate } = await relay(get(), `${head(...lines, ...hops)}hi`, '\r\n\r\nhi');
    expect(caller.text).toBe(`${head(...lines, KEEP_ALIVE)}hi`);
    expect(gate.records).toEqual(['permit']);
  });

  it('keeps a non-ASCII file name', async () => {
    const disposition = `Content-Disposition: attachment; filename=${CYRILLIC}`;
    const { caller } = await relay(get(), head('HTTP/1.1 200 OK', 'Content-Length: 2', disposition), '\r\n\r\n');
    expect(caller.text).toBe(head('HTTP/1.1 200 OK', disposition, 'Content-Length: 2', KEEP_ALIVE));
  });

  it('keeps its trailers', async () => {
    const lines = ['HTTP/1.1 200 OK', CHUNKED, 'Trailer: X-Sum'];
    const body = '2\r\nhi\r\n0\r\nX-Sum: 1\r\nX-Sum: 2\r\n\r\n';
    const { caller } = await relay(get(), head(...lines) + body, 'X-Sum: 2');
    expect(caller.text).toBe(head(...lines, KEEP_ALIVE) + body);
  });

  it.each([
    ['HEAD', ['HTTP/1.1 200 OK', 'Content-Length: 1234']],
    ['GET', ['HTTP/1.1 204 No Content']],
    ['GET', ['HTTP/1.1 304 Not Modified', 'Content-Length: 1234']],
  ])('to %s, as %j, has no body, and both connections go on', async (method, lines) => {
    const { caller, app } = await relay(head(`${method} / HTTP/1.1`, 'Host: app'), head(...lines), '\r\n\r\n');
    expect(caller.text).toBe(head(...lines, KEEP_ALIVE));
    caller.send(get('/next'));
    await app.receive('/next');
  });

  it('may follow interim responses', async () => {
    const interim = [
      head('HTTP/1.1 100 Continue'),
      head('HTTP/1.1 102 Processing'),
      head('HTTP/1.1 103 Early Hints', 'Link: </a.css>; rel=preload', 'link: </b.js>'),
    ].join('');
    const { caller } = await relay(get(), interim + OK, 'ok');
    expect(caller.text).toBe(`${interim}${head('HTTP/1.1 200 OK', 'Content-Length: 2', KEEP_ALIVE)}ok`);
  });

  it('is chunked for the caller when the app ends it by closing', async () => {
    const { caller, app } = await relay(get(), `${head('HTTP/1.0 200 OK')}hi`, 'hi');
    app.end();
    expect(await caller.receive('0\r\n\r\n')).toBe(
      `${head('HTTP/1.1 200 OK', KEEP_ALIVE, CHUNKED)}2\r\nhi\r\n0\r\n\r\n`,
    );
  });

  it('reaches an HTTP/1.0 caller without chunks or interim responses', async () => {
    const response = `${head('HTTP/1.1 103 Early Hints')}${head('HTTP/1.1 200 OK', CHUNKED, 'Trailer: X')}2\r\nhi\r\n0\r\n\r\n`;
    const { caller, app, upstream } = await relay(head('GET / HTTP/1.0'), response, 'hi');
    expect(app.text).toBe(head('GET / HTTP/1.1', `Host: ${upstream.host}`, KEEP_ALIVE));
    expect(await caller.rest()).toBe(`${head('HTTP/1.1 200 OK', 'Connection: close')}hi`);
  });
});

describe('pipelined requests', () => {
  const app = (request, response) => request.resume().on('end', () => response.end(`<${request.url}>`));

  it('are each judged in their turn, and answered in order', async () => {
    const { call, gate } = await setUp({ app });
    const caller = call(`${get('/held')}${post('/denied', 'Content-Length: 2')}hi${post('/b', 'Content-Length: 2')}hi`);
    await expect.poll(() => gate.judged.length).toBe(1);
    caller.send(get('/c'));
    gate.release();
    expect(await caller.receive('</c>')).toMatch(/<\/held>.*"denied".*<\/b>.*<\/c>/s);
    expect(gate.records).toEqual(['permit', 'denied', 'permit', 'permit']);
  });

  it('are read no faster than they are served', async () => {
    const { call } = await setUp({ app, limits: { maxPipelined: 100 } });
    const caller = call(get('/', `X-Pad: ${'x'.repeat(2000)}`).repeat(300) + get('/last'));
    expect(statuses(await caller.receive('</last>'))).toHaveLength(301);
  });

  it('are not served after one that asked to close', async () => {
    const { call, gate } = await setUp({ app });
    const caller = call(get('/a', 'Connection: close') + get('/b'));
    expect(statuses(await caller.rest())).toEqual([200]);
    expect(gate.judged).toHaveLength(1);
  });
});
