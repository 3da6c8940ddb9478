import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { DEFAULT_LIMITS } from '../../../sidecar/proxy/limits.ts';
import { flood, get, head, OK, post, setUp, statuses, until } from './harness.ts';

const UPGRADE = ['Upgrade: websocket', 'Connection: Upgrade'];
const SWITCHED = head('HTTP/1.1 101 Switching Protocols', ...UPGRADE);
const SMUGGLED = get('/smuggled');

async function openTunnel(limits) {
  const rig = await setUp({ limits });
  const caller = rig.call(get('/', ...UPGRADE));
  const app = await rig.accept();
  app.send(SWITCHED);
  await caller.receive(SWITCHED);
  return { ...rig, caller, app };
}

describe('the handshake', () => {
  it('lets the app choose the subprotocol, and messages and close codes pass', async () => {
    const { proxy, server, gate } = await setUp({ app: () => {} });
    new WebSocketServer({ server, handleProtocols: () => 'second' }).on('connection', (socket) => {
      socket.on('message', (data) => socket.send(data, () => socket.close(4000, 'bye')));
    });
    const client = new WebSocket(`ws://127.0.0.1:${proxy.address.port}/ws`, ['first', 'second']);
    await once(client, 'open');
    const message = randomBytes(4 << 20);
    client.send(message);
    const [[echo], [code]] = await Promise.all([once(client, 'message'), once(client, 'close')]);
    expect([client.protocol, message.equals(echo), code]).toEqual(['second', true, 4000]);
    expect(gate.records).toEqual(['permit']);
  });

  it('holds early bytes back until the app has switched', async () => {
    const { call, accept } = await setUp();
    const caller = call(`${get('/', 'Connection: keep-alive, Upgrade', 'Upgrade: WebSocket')}early`);
    const app = await accept();
    app.send(head('HTTP/1.1 103 Early Hints'));
    await caller.receive('103');
    expect(app.text).toBe(get('/', 'Upgrade: WebSocket', 'Connection: Upgrade'));
    app.send(`${SWITCHED}hello`);
    await caller.receive(`${SWITCHED}hello`);
    await app.receive('early');
  });

  it.each([20_000, 100_000])('is read on after %i early bytes', async (size) => {
    const { call, accept } = await setUp();
    const caller = call(`${get('/', ...UPGRADE)}${'x'.repeat(size)}`);
    const app = await accept();
    app.send(SWITCHED);
    await caller.receive(SWITCHED);
    caller.send('later');
    expect(await app.receive('later')).toBe(`${get('/', ...UPGRADE)}${'x'.repeat(size)}later`);
  });

  it('that the app declines is answered, and nothing more reaches the app', async () => {
    const { call, accept, gate } = await setUp();
    const caller = call(get('/', ...UPGRADE) + SMUGGLED);
    const app = await accept();
    app.send(OK);
    expect(await caller.rest()).toBe(`${head('HTTP/1.1 200 OK', 'Content-Length: 2', 'Connection: close')}ok`);
    caller.end(SMUGGLED);
    await until(() => caller.closed);
    expect(await app.rest()).toBe(get('/', ...UPGRADE));
    expect(gate.judged).toHaveLength(1);
  });

  it('that the gate refuses never reaches the app', async () => {
    const { call, gate, appPeers } = await setUp();
    expect(statuses(await call(get('/denied', ...UPGRADE) + SMUGGLED).rest())).toEqual([403]);
    expect([gate.records, appPeers]).toEqual([['denied'], []]);
  });

  it.each([
    ['another protocol', head('HTTP/1.1 101 Switching Protocols', 'Connection: Upgrade', 'Upgrade: h2c')],
    ['no protocol', head('HTTP/1.1 101 Switching Protocols')],
  ])('gets 502 when the app switches to %s', async (_, response) => {
    const { call, accept } = await setUp();
    const caller = call(get('/', ...UPGRADE) + SMUGGLED);
    const app = await accept();
    app.send(response);
    expect(statuses(await caller.rest())).toEqual([502]);
    expect(await app.rest()).not.toContain('smuggled');
  });

  it.each([
    ['a body', `${get('/', ...UPGRADE, 'Content-Length: 2')}hi`],
    ['another method', post('/', ...UPGRADE)],
    ['a second protocol', get('/', ...UPGRADE, 'Upgrade: h2c')],
    ['no Connection header', get('/', 'Upgrade: websocket')],
  ])('with %s is an ordinary request', async (_, request) => {
    const { call, accept } = await setUp();
    call(request);
    expect((await accept()).text).not.toMatch(/upgrade/i);
  });

  it('keeps its early bytes when it has waited unread, with a FIN behind them', async () => {
    const { call, accept } = await setUp();
    const caller = call(`${post('/first', 'Content-Length: 2')}hi`);
    const app = await accept();
    caller.end(`${get('/ws', ...UPGRADE)}early`);
    await once(caller.socket, 'finish');
    // By then the proxy has read both.
    app.send(head('HTTP/1.1 103 Early Hints'));
    await caller.receive('103');
    app.send(OK);
    await app.receive('/ws');
    app.send(SWITCHED);
    expect(statuses(await caller.receive(SWITCHED))).toEqual([103, 200, 101]);
    expect(await app.rest()).toContain('early');
  });

  it('waits its turn behind a pipelined request', async () => {
    const { call, accept } = await setUp();
    const caller = call(get('/first') + get('/ws', ...UPGRADE));
    const app = await accept();
    app.send(OK);
    await app.receive('/ws');
    app.send(SWITCHED);
    expect(statuses(await caller.receive(SWITCHED))).toEqual([200, 101]);
    caller.send('ping');
    await app.receive('ping');
  });

  it('is abandoned at the app when the caller leaves', async () => {
    const { call, accept, gate } = await setUp();
    const caller = call(get('/', ...UPGRADE));
    const app = await accept();
    caller.socket.resetAndDestroy();
    await app.rest();
    expect(gate.records).toEqual(['permit']);
  });
});

describe('the tunnel', () => {
  it('may be silent for as long as it likes', async () => {
    const { caller, app, clock } = await openTunnel();
    await clock.advance(2 * DEFAULT_LIMITS.callerIdleMs);
    caller.send('ping');
    expect(await app.receive('ping')).toMatch(/ping$/);
  });

  describe.each([
    ['caller', 'app'],
    ['app', 'caller'],
  ])('from the %s to the %s', (from, to) => {
    it('passes on a half-close', async () => {
      const ends = await openTunnel();
      ends[from].end('last');
      expect(await ends[to].rest()).toMatch(/last$/);
      ends[to].end('reply');
      expect(await ends[from].rest()).toMatch(/reply$/);
    });

    it('passes on a reset', async () => {
      const ends = await openTunnel();
      ends[from].socket.resetAndDestroy();
      expect(await ends[to].rest()).toMatch(/\r\n\r\n$/);
    });

    it('is closed when a half-close goes unanswered', async () => {
      const ends = await openTunnel({ lingerMs: 1000 });
      ends[from].end();
      await ends.elapseUntil(() => ends[from].closed);
      expect(ends[to].ended).toBe(true);
    });

    it('has backpressure, and is cut when it stays blocked', async () => {
      const ends = await openTunnel({ stallTimeoutMs: 1000 });
      ends[to].socket.pause();
      expect(await flood(ends[from].socket)).toBeLessThan(100 << 20);
      ends[from].socket.write(Buffer.alloc(32 << 20));
      await ends.elapseUntil(() => ends[from].closed || ends[from].ended);
    });
  });
});
