import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../../sidecar/proxy/limits.ts';
import { startProxy } from '../../../sidecar/proxy/server.ts';
import { get, head, OK, setUp, statuses } from './harness.ts';

const GRACE_MS = 20_000;

describe('draining', () => {
  it('closes idle connections, and serves one request on each new one', async () => {
    const { call, proxy, elapseUntil } = await setUp({ app: (_, response) => response.end('ok') });
    const [idle, busy] = [call(get()), call(get())];
    await Promise.all([idle.receive('ok'), busy.receive('ok')]);
    proxy.drain();
    busy.send(get());
    expect(await busy.rest()).toMatch(/keep-alive.*ok.*Connection: close\r\n\r\nok$/s);
    await elapseUntil(() => idle.ended);
    expect(await call(get()).rest()).toMatch(/^HTTP\/1.1 200.*Connection: close\r\n\r\nok$/s);
  });
});

describe('closing', () => {
  it('stops accepting at once', async () => {
    const { call, accept, proxy } = await setUp();
    call(get());
    await accept();
    void proxy.close(GRACE_MS);
    const late = call();
    await late.rest();
    expect(late.error).toBe('ECONNREFUSED');
  });

  it('finishes the requests in flight', async () => {
    const { call, accept, proxy, logger } = await setUp();
    const caller = call(get('/first') + get('/second'));
    const app = await accept();
    const closed = proxy.close(GRACE_MS);
    app.send(OK);
    await app.receive('/second');
    app.send(OK);
    expect(await caller.rest()).toMatch(/keep-alive.*ok.*Connection: close\r\n\r\nok$/s);
    caller.end();
    await closed;
    await app.rest();
    expect(logger.lines).toEqual([]);
  });

  it('serves a request that was on its way over an idle connection', async () => {
    const { call, proxy } = await setUp({ app: (_, response) => response.end('ok') });
    const caller = call(get());
    await caller.receive('ok');
    const closed = proxy.close(GRACE_MS);
    caller.send(get());
    expect(statuses(await caller.rest())).toEqual([200, 200]);
    caller.end();
    await closed;
  });

  it('does not wait out the grace period for an idle connection', async () => {
    const { call, proxy, clock } = await setUp();
    const caller = call(get('/denied'));
    await caller.receive('"denied"');
    const closed = proxy.close(GRACE_MS);
    await clock.advance(2 * DEFAULT_LIMITS.drainIdleMs);
    await closed;
    expect(statuses(await caller.rest())).toEqual([403]);
  });

  it('lets streams, tunnels and waiting requests run to the grace limit, then cuts both sides', async () => {
    const { call, accept, proxy, clock, gate, appPeers, logger } = await setUp();
    const upgrade = ['Upgrade: websocket', 'Connection: Upgrade'];
    const stream = call(get());
    (await accept()).send(head('HTTP/1.1 200 OK', 'Transfer-Encoding: chunked'));
    const tunnel = call(get('/', ...upgrade));
    (await accept()).send(head('HTTP/1.1 101 Switching Protocols', ...upgrade));
    const waiting = call(get());
    await accept();

    const closed = proxy.close(GRACE_MS);
    await clock.advance(GRACE_MS - 1);
    appPeers[0].send('4\r\nlate\r\n');
    appPeers[1].send('late');
    await Promise.all([stream.receive('late'), tunnel.receive('late')]);
    await clock.advance(1);
    await closed;

    await Promise.all([tunnel, waiting, ...appPeers].map((peer) => peer.rest()));
    expect(await stream.rest()).toMatch(/late\r\n$/);
    expect(gate.records).toEqual(['permit', 'permit', 'permit']);
    expect(logger.lines).toMatchObject([{ level: 'warn', connections: 3 }]);
  });
});

it('a port that is taken fails the start', async () => {
  const { proxy, upstream, gate, logger } = await setUp();
  await expect(startProxy({ listen: proxy.address, upstream, gate, logger })).rejects.toThrow('EADDRINUSE');
});
