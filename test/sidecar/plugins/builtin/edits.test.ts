import { describe, expect, it } from 'vitest';
import { after, before, gateWithPlugins } from './harness.ts';

describe('headers', () => {
  it('edits requests, responses and refusals, in any case', async () => {
    const request = { set: { 'X-Tier': 'gold' }, remove: ['X-Debug'], add: { via: 'gate' } };
    const { send } = gateWithPlugins([
      after('headers', { request, response: { remove: ['server'], set: { 'X-A': '1' } } }),
    ]);
    const sent = ['x-tier', 'a', 'X-TIER', 'b', 'x-debug', '1', 'Via', 'cdn'];
    const { app, headers } = await send({ headers: sent }, { headers: ['Server', 'app', 'ETag', 'e'] });
    expect(app.headers).toEqual({ host: 'shop.example.com', 'x-tier': 'gold', via: 'cdn, gate' });
    expect(headers).toEqual({ etag: 'e', 'x-a': '1' });
    expect(await send({ path: '/orders' })).toMatchObject({ status: 401, headers: { 'x-a': '1' } });
  });
});

describe('rewrite', () => {
  it.each([
    ['/api/**', '/**', '/api/a/b?x=%2F', '/a/b?x=%2F'],
    ['/api/**', '/**', '/api', '/'],
    ['/api/**', '/**', '/api/a/', '/a/'],
    ['/api/**', '/**', '/apis/a', '/apis/a'],
    ['/api/**', '/**', '/x/../%61pi//a', '/a'],
    ['/api/**', '/**', '/api/%252e%252e/a%20b', '/%252e%252e/a%20b'],
    ['/**', '/v2/**', '/a', '/v2/a'],
    ['/u/{id}/*/{part}', '/{part}/of/{id}', '/u/a%3Fb/x/name', '/name/of/a%3Fb'],
    ['/old', '/new/', '/old', '/new/'],
  ])('from %s to %s turns %s into %s', async (from, to, path, target) => {
    expect((await gateWithPlugins([after('rewrite', { from, to })]).send({ path, as: {} })).app.target).toBe(target);
  });

  it('does not change what is judged', async () => {
    const { send } = gateWithPlugins([before('rewrite', { from: '/closed', to: '/open' })]);
    expect((await send({ path: '/closed', as: {} })).code).toBe('denied');
  });
});

describe('request-id', () => {
  const UUID = /^[0-9a-f-]{36}$/;
  const TRACE = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
  const send = (headers, config) => gateWithPlugins([after('request-id', config)]).send({ headers });

  it('gives the app and the caller the same ID', async () => {
    const { app, headers } = await send([], { header: 'X-Correlation' });
    expect(headers['x-correlation']).toMatch(UUID);
    expect(app.headers['x-correlation']).toBe(headers['x-correlation']);
  });

  it("keeps the caller's ID only if it is well formed and wanted", async () => {
    const idFor = async (id, config) => (await send(['X-Request-ID', id], config)).app.headers['x-request-id'];
    expect(await idFor('order-7')).toBe('order-7');
    expect(await idFor('order-7', { keepIncoming: false })).toMatch(UUID);
    for (const id of ['a b', 'a.b.c', 'a'.repeat(129), '']) expect(await idFor(id)).toMatch(UUID);
  });

  it('marks a refusal that came before its turn', async () => {
    const refusal = await gateWithPlugins([after('request-id')]).send({ path: '/orders' });
    expect(refusal).toMatchObject({ status: 401, headers: { 'x-request-id': expect.stringMatching(UUID) } });
  });

  it.each([
    [TRACE, true],
    [`01${TRACE.slice(2)}-more`, true],
    [`${TRACE}-more`, false],
    [`ff${TRACE.slice(2)}`, false],
    [TRACE.toUpperCase(), false],
    [`00-${'0'.repeat(32)}-b7ad6b7169203331-01`, false],
    [`${TRACE.slice(0, 36)}${'0'.repeat(16)}-01`, false],
  ])('passes on the trace %s: %s', async (trace, isValid) => {
    const { traceparent, tracestate } = (await send(['traceparent', trace, 'tracestate', 'a=1'])).app.headers;
    expect([traceparent, tracestate]).toEqual(isValid ? [trace, 'a=1'] : [undefined, undefined]);
  });

  it('starts a trace if asked to', async () => {
    expect((await send([], { startTrace: true })).app.headers.traceparent).toMatch(/^00-\w{32}-\w{16}-00$/);
  });
});

describe('respond', () => {
  it("answers in the app's place, after the decision", async () => {
    const { send } = gateWithPlugins([
      after('respond', { status: 503, headers: { 'Retry-After': '9' }, body: 'später' }),
    ]);
    const headers = { 'retry-after': '9', 'content-type': 'text/plain; charset=utf-8' };
    expect(await send()).toEqual({ status: 503, code: 'answered', headers, body: 'später' });
    expect((await send({ path: '/orders' })).code).toBe('unauthenticated');
  });

  it("replaces refusals by code, and leaves the others and the app's own", async () => {
    const refusals = {
      denied: { contentType: 'text/html', body: '<h1>No</h1>' },
      unauthenticated: { status: 302, headers: { Location: '/login' } },
    };
    const { send } = gateWithPlugins([after('respond', { refusals })]);
    const denied = {
      status: 403,
      code: 'denied',
      body: '<h1>No</h1>',
      headers: { 'content-type': 'text/html', 'cache-control': 'no-store' },
    };
    expect(await send({ path: '/closed', as: {} })).toMatchObject(denied);
    expect(await send({ path: '/orders' })).toMatchObject({ status: 302, headers: { location: '/login' } });
    expect(JSON.parse((await send({ path: '/orders', as: { exp: 1 } })).body).status).toBe(401);
    expect(await send({}, { status: 403 })).toMatchObject({ status: 403, body: undefined });
  });
});
