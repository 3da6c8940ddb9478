import { describe, expect, it } from 'vitest';
import { get, head, OK, post, setUp, statuses } from './harness.ts';

const CHUNKED = 'Transfer-Encoding: chunked';
const SMUGGLED = get('/smuggled');
const app = (request, response) => request.resume().on('end', () => response.end('ok'));

describe("the gate's refusal", () => {
  it('is framed, and the connection goes on without reading the body as a request', async () => {
    const { call, gate } = await setUp({ app });
    const caller = call(post('/denied', `Content-Length: ${SMUGGLED.length}`) + SMUGGLED + get('/next'));
    const text = await caller.receive('\r\n\r\nok');
    expect(text).toMatch(/^HTTP\/1.1 403 Forbidden\r\nContent-Type: application\/problem\+json\r\nContent-Length: 17/);
    expect(gate.judged.map(({ target }) => target)).toEqual(['/denied', '/next']);
    expect(gate.records).toEqual(['denied', 'permit']);
  });

  it('has no body for HEAD', async () => {
    const { call } = await setUp();
    expect(await call(head('HEAD /denied HTTP/1.0')).rest()).toMatch(/Content-Length: 17\r\n.*\r\n\r\n$/s);
  });

  it('does not invite the body of a request that expects 100', async () => {
    const { call } = await setUp();
    const caller = call(post('/denied', 'Expect: 100-continue', 'Content-Length: 4'));
    expect(statuses(await caller.rest())).toEqual([403]);
  });
});

describe('a malformed request', () => {
  it.each([
    ['a length and chunks', `${post('/', 'Content-Length: 5', CHUNKED)}0\r\n\r\n`],
    ['chunks and a length', `${post('/', CHUNKED, 'Content-Length: 5')}0\r\n\r\n`],
    ['two lengths', post('/', 'Content-Length: 0', 'Content-Length: 5')],
    ['a list of lengths', post('/', 'Content-Length: 0, 0')],
    ['a signed length', post('/', 'Content-Length: +0')],
    ['an unknown coding', post('/', 'Transfer-Encoding: xchunked')],
    ['a coding before chunked', `${post('/', 'Transfer-Encoding: gzip, chunked')}0\r\n\r\n`],
    ['a coding after chunked', `${post('/', CHUNKED, 'Transfer-Encoding: identity')}0\r\n\r\n`],
    ['chunked twice', `${post('/', CHUNKED, CHUNKED)}0\r\n\r\n`],
    ['an empty coding', post('/', 'Transfer-Encoding: ', 'Content-Length: 0')],
    ['chunks in HTTP/1.0', `${head('POST / HTTP/1.0', 'Connection: keep-alive', CHUNKED)}0\r\n\r\n`],
    ['a space before the colon', post('/', 'Content-Length : 5')],
    ['a folded header', get('/', 'X: a', ' b')],
    ['a bare line feed', get('/', 'X: a\nY: b')],
    ['a bare carriage return', get('/', 'X: a\rY: b')],
    ['a NUL', get('/', 'X: a\0b')],
    ['no Host', head('GET / HTTP/1.1')],
    ['two Hosts', get('/', 'host: other')],
    ['another version', head('GET / HTTP/2.0', 'Host: app')],
    ['a near miss of the HTTP/2 preface', 'PRI * HTTP/2.0\r\n\r\nSX\r\n\r\n'],
    ['a TLS handshake', '\x16\x03\x01\x02\x00\x01'],
    ['CONNECT', head('CONNECT app:80 HTTP/1.1', 'Host: app:80')],
  ])('with %s is refused, and nothing after it is served', async (_, request) => {
    const { call, gate, appPeers } = await setUp();
    const text = await call(request + SMUGGLED).rest();
    expect(statuses(text)).toEqual([400]);
    expect(text).toMatch(/application\/problem\+json.*Connection: close.*"bad_request"/s);
    expect(gate.records).toEqual(['bad_request']);
    expect(gate.judged).toEqual([]);
    expect(appPeers).toEqual([]);
  });

  it.each(['zz\r\n', '2\nhi\r\n', '2\r\nhiya\r\n', '2;a\nb\r\nhi\r\n'])(
    'with the broken chunk %j is refused, and left unfinished at the app',
    async (chunk) => {
      const { call, accept, gate } = await setUp();
      const caller = call(`${post('/', CHUNKED)}4\r\npart\r\n`);
      const upstream = await accept('part');
      caller.send(`${chunk}0\r\n\r\n${SMUGGLED}`);
      expect(statuses(await caller.rest())).toEqual([400]);
      expect(await upstream.rest()).not.toMatch(/0\r\n\r\n|smuggled/);
      expect(gate.records).toEqual(['permit, then bad_request']);
    },
  );

  it.each([
    ['head', 'nonsense\r\n\r\n'],
    ['body', `${post('/', CHUNKED)}zz\r\n`],
  ])('with a broken %s is refused after the requests before it are answered', async (_, broken) => {
    const { call, gate } = await setUp({ app });
    expect(statuses(await call(get() + broken).rest())).toEqual([200, 400]);
    expect(gate.records).toEqual(['permit', 'bad_request']);
  });

  it('with more than 64 KB of headers gets 431, and its token reaches no log', async () => {
    const { call, gate, logger } = await setUp();
    const caller = call(get('/', `Authorization: Bearer ${'secret'.repeat(200_000)}`));
    expect(statuses(await caller.rest())).toEqual([431]);
    expect(gate.records).toEqual(['headers_too_large']);
    expect(JSON.stringify([gate.causes, logger.lines])).not.toContain('secret');
  });
});

it('a permit that cannot be written as HTTP fails closed', async () => {
  const { call, gate, appPeers } = await setUp({ permit: { identityHeaders: ['x-portcullis-subject', 'a\r\nb: c'] } });
  await call(get()).receive('"internal_error"');
  expect(gate.records).toEqual(['permit, then internal_error']);
  expect(appPeers).toEqual([]);
});

describe('502', () => {
  it('answers for an app that is not listening', async () => {
    const { call, server, gate } = await setUp();
    // Closed only once the caller is connected, so that the caller cannot be given the app's port.
    const caller = call(get('/denied'));
    await caller.receive('"denied"');
    server.close();
    caller.send(`${post('/', 'Content-Length: 4')}body`);
    await caller.receive('"upstream_unreachable"');
    expect(gate.records).toEqual(['denied', 'permit, then upstream_unreachable']);
  });

  it.each([
    ['nothing', ''],
    ['half a head', 'HTTP/1.1 200 OK\r\nX: '],
    ['another protocol', 'SSH-2.0-OpenSSH\r\n'],
    ['a length and chunks', `${head('HTTP/1.1 200 OK', 'Content-Length: 5', CHUNKED)}0\r\n\r\n`],
    ['a coding that nobody asked for', `${head('HTTP/1.1 200 OK', 'Transfer-Encoding: gzip')}data`],
    ['a broken first chunk', `${head('HTTP/1.1 200 OK', CHUNKED)}zz\r\n`],
    ['a control character in the status text', OK.replace('OK', 'O\x01K')],
    ['a status below 100', OK.replace('200', '099')],
    ['an upgrade that nobody asked for', head('HTTP/1.1 101 Switching', 'Connection: Upgrade', 'Upgrade: websocket')],
    ['more than 64 KB of headers', head('HTTP/1.1 204 No Content', `X: ${'x'.repeat(70_000)}`)],
  ])('answers for an app that sends %s', async (_, response) => {
    const { call, accept, gate } = await setUp();
    const caller = call(get());
    (await accept()).end(response);
    expect(statuses(await caller.receive('"upstream_unreachable"'))).toEqual([502]);
    expect(gate.records).toEqual(['permit, then upstream_unreachable']);
  });
});
