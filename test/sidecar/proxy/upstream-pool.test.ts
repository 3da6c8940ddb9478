import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sidecar/proxy/limits.ts';
import { UpstreamPool } from '../../../sidecar/proxy/upstream-pool.ts';
import { get, head, OK, post, setUp, statuses } from './harness.ts';

async function withIdleConnection() {
  const rig = await setUp();
  const caller = rig.call(get());
  const app = await rig.accept();
  app.send(OK);
  await caller.receive('ok');
  return { ...rig, caller, app };
}

describe('an idle connection to the app', () => {
  it("is closed before an app would close it, while the caller's stays", async () => {
    const { app, caller, clock, accept } = await withIdleConnection();
    await clock.advance(DEFAULT_LIMITS.upstreamIdleMs);
    await app.rest();
    caller.send(get('/next'));
    expect((await accept()).text).toContain('/next');
  });

  it('that the app closes as it is reused costs a safe request nothing', async () => {
    const { app, call, accept, gate } = await withIdleConnection();
    const caller = call(get('/again'));
    await app.receive('/again');
    app.socket.destroy();
    (await accept('/again')).send(OK);
    expect(statuses(await caller.receive('ok'))).toEqual([200]);
    expect(gate.records).toEqual(['permit', 'permit']);
  });

  it('earns a request one retry and no more', async () => {
    const { app, call, accept, appPeers } = await withIdleConnection();
    const caller = call(get('/again'));
    await app.receive('/again');
    app.socket.destroy();
    (await accept('/again')).socket.destroy();
    await caller.receive('"upstream_unreachable"');
    expect(appPeers).toHaveLength(2);
  });

  it.each([
    ['a POST', post('/again')],
    ['a DELETE', head('DELETE /again HTTP/1.1', 'Host: app')],
    ['a GET with a body', `${get('/again', 'Content-Length: 2')}hi`],
  ])('never has %s sent twice', async (_, request) => {
    const { app, call, appPeers } = await withIdleConnection();
    const caller = call(request);
    await app.receive('/again');
    app.socket.destroy();
    await caller.receive('"upstream_unreachable"');
    expect(appPeers).toHaveLength(1);
  });

  it('is dropped when the app sends what nobody asked for', async () => {
    const { app, call, accept } = await withIdleConnection();
    app.send(OK.replace('ok', 'no'));
    await app.rest();
    const caller = call(get());
    (await accept()).send(OK);
    expect(await caller.receive('\r\n\r\n')).toMatch(/ok$/);
  });
});

it.each(['junk', OK.replace('ok', 'no')])(
  'a whole answer stands, and the surplus %j after it is lost',
  async (surplus) => {
    const { call, accept } = await setUp();
    const caller = call(get());
    const app = await accept();
    app.send(OK + surplus);
    await app.rest();
    expect(await caller.receive('ok')).toMatch(/ok$/);
  },
);

it('long streams do not make other requests wait for a connection', async () => {
  const { call } = await setUp({ app: (_, response) => response.write('open') });
  const callers = Array.from({ length: 200 }, () => call(get()));
  const texts = await Promise.all(callers.map((caller) => caller.receive('open')));
  expect(new Set(texts.flatMap(statuses))).toEqual(new Set([200]));
});

describe('the upstream URL', () => {
  it('may name an IPv6 address, and no port', () => {
    expect(new UpstreamPool(new URL('http://[::1]'))).toMatchObject({ host: '::1', port: 80, authority: '[::1]' });
  });

  it.each(['https://127.0.0.1', 'http://127.0.0.1/base', 'http://user:pass@127.0.0.1'])('may not be %s', (url) => {
    expect(() => new UpstreamPool(new URL(url))).toThrow('must be http://HOST:PORT');
  });
});
