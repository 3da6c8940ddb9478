import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { DEFAULT_LIMITS, SWEEP_MS } from '../../../sidecar/proxy/limits.ts';
import { allow, gateWith, policy, token } from '../gate/harness.ts';
import { get, head, OK, post, setUp, statuses, until } from './harness.ts';

const UPGRADE = ['Upgrade: websocket', 'Connection: Upgrade'];
const SWITCHED = head('HTTP/1.1 101 Switching Protocols', ...UPGRADE);
const CHUNKED = head('HTTP/1.1 200 OK', 'Transfer-Encoding: chunked');
const CLOSE = '\x88\x09\x03\xf0revoked';
const ALICE = `Authorization: Bearer ${token()}`;
const afterHead = (text) => text.slice(text.indexOf('\r\n\r\n') + 4);

/** The real proxy behind the real gate. */
async function gated(app) {
  const { gate, clock, counted, post: send } = gateWith(policy([allow()]));
  const rig = await setUp({ app, gate, clock });
  return { ...rig, counted, revoke: () => send({ type: 'SESSION_REVOKED', user: 'alice' }) };
}

async function tunnel() {
  const rig = await gated();
  const caller = rig.call(get('/', ALICE, ...UPGRADE));
  const app = await rig.accept();
  app.send(SWITCHED);
  await caller.receive(SWITCHED);
  return { ...rig, caller, app };
}

/** A half-open peer learns that it was dropped only by writing. */
const dropped = (peer) => until(() => peer.closed || void peer.send('x'));

describe('a WebSocket', () => {
  it('closes with 1008 and the code at both ends, while another stays up', async () => {
    const { proxy, server, revoke, counted } = await gated(() => {});
    const atApp = {};
    new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
      atApp[headers['x-portcullis-subject']] = once(socket, 'close');
      socket.on('message', (data) => socket.send(data));
    });
    const [alice, bob] = ['alice', 'bob'].map((sub) => {
      const headers = { authorization: `Bearer ${token({ sub })}` };
      return new WebSocket(`ws://127.0.0.1:${proxy.address.port}`, { headers });
    });
    await Promise.all([once(alice, 'open'), once(bob, 'open')]);
    alice.send(Buffer.alloc(1 << 20));
    await once(alice, 'message');
    revoke();
    const endings = await Promise.all([once(alice, 'close'), atApp.alice]);
    expect(endings.map((ending) => ending.join(' '))).toEqual(['1008 revoked', '1008 revoked']);
    bob.send('still here');
    expect([String((await once(bob, 'message'))[0]), counted.cuts]).toEqual(['still here', 1]);
    bob.terminate();
  });

  it('finishes the frame that the app has begun, and passes no other', async () => {
    const { caller, app, revoke } = await tunnel();
    app.send('\x81\x05he');
    await caller.receive('he');
    revoke();
    expect(afterHead(await app.rest())).toHaveLength(CLOSE.length + 4);
    app.send('llo\x81\x06secret');
    expect(afterHead(await caller.rest())).toBe(`\x81\x05hello${CLOSE}`);
  });

  it.each(['\x81', '\x81\x85\0\0\0\0he'])('never completes the caller’s half-sent frame %j', async (half) => {
    const { caller, app, revoke } = await tunnel();
    caller.send(half);
    await app.receive(half);
    revoke();
    expect(afterHead(await caller.rest())).toBe(CLOSE);
    caller.end('llo');
    expect(afterHead(await app.rest())).toBe(half);
  });

  it('drops peers that ignore the close', async () => {
    const { caller, app, revoke, clock } = await tunnel();
    revoke();
    await caller.receive(CLOSE);
    caller.send('\x81\x84\0\0\0\0more');
    await clock.advance(DEFAULT_LIMITS.closeTimeoutMs);
    await Promise.all([dropped(caller), dropped(app)]);
    expect(app.text).not.toContain('more');
  });

  it('drops the caller when the app stalls within a frame', async () => {
    const { caller, app, revoke, clock } = await tunnel();
    app.send('\x81\x05he');
    await caller.receive('he');
    revoke();
    await clock.advance(DEFAULT_LIMITS.closeTimeoutMs);
    expect(afterHead(await caller.rest())).toBe('\x81\x05he');
  });

  it('gets no second close frame', async () => {
    const { caller, app, revoke } = await tunnel();
    app.send('\x88\x00');
    await caller.receive('\x88\x00');
    revoke();
    expect(afterHead(await caller.rest())).toBe('\x88\x00');
  });

  it('that was revoked during its handshake carries nothing', async () => {
    const { call, accept, revoke } = await gated();
    const caller = call(`${get('/', ALICE, ...UPGRADE)}\x81\x85\0\0\0\0early`);
    const app = await accept();
    revoke();
    app.send(`${SWITCHED}\x81\x06secret`);
    expect(afterHead(await caller.rest())).toBe(CLOSE);
    expect(await app.rest()).not.toContain('early');
  });
});

describe('a request with no response yet', () => {
  it.each([
    [0, 1],
    [1, 1],
    [2, 0],
  ])('that is revoked after %i sweeps gets the refusal %i later, and the app sees it leave', async (before, after) => {
    const { call, accept, revoke, clock, counted } = await gated();
    const caller = call(get('/poll', ALICE));
    const app = await accept();
    await clock.advance(before * SWEEP_MS);
    expect(counted.cuts).toBe(0);
    revoke();
    await clock.advance(after * SWEEP_MS);
    expect(statuses(await caller.receive('"revoked"'))).toEqual([401]);
    await app.rest();
    expect([counted.cuts, counted.requests.map(([, code]) => code)]).toEqual([1, ['revoked']]);
  });

  it('never reaches the app if the event comes between its verdict and its write', async () => {
    const { call, accept, revoke, gate } = await gated();
    const caller = call(get('/first', ALICE));
    const app = await accept();
    app.send(OK);
    await caller.receive('ok');
    const judge = gate.judge.bind(gate);
    gate.judge = (request) => {
      if (request.target === '/pay') process.nextTick(revoke);
      return judge(request);
    };
    caller.send(`${post('/pay', ALICE, 'Content-Length: 2')}hi`);
    await until(() => caller.text.includes('"revoked"') || app.text.includes('/pay'));
    expect(app.text).not.toContain('/pay');
    expect(statuses(caller.text)).toEqual([200, 401]);
  });

  it.each([[[]], [UPGRADE]])('is not sent a second time once it is revoked, with %j', async (lines) => {
    const { call, accept, revoke, appPeers } = await gated();
    const caller = call(get('/first', ALICE));
    const app = await accept();
    app.send(OK);
    await caller.receive('ok');
    caller.send(get('/again', ALICE, ...lines));
    await app.receive('/again');
    revoke();
    app.socket.resetAndDestroy();
    await until(() => caller.text.includes('"revoked"') || appPeers.length > 1);
    expect([statuses(caller.text), appPeers.length]).toEqual([[200, 401], 1]);
  });

  it.each([OK, `${CHUNKED}2\r\nok\r\n`])('gets it in place of the answer %j, before any sweep', async (answer) => {
    const { call, accept, revoke } = await gated();
    const caller = call(get('/poll', ALICE));
    const app = await accept();
    revoke();
    app.send(answer);
    expect(statuses(await caller.receive('"revoked"'))).toEqual([401]);
  });

  it.each([
    ['Content-Length: 8', 'some', 'rest'],
    ['Transfer-Encoding: chunked', '4\r\nsome\r\n', '4\r\nrest\r\n0\r\n\r\n'],
  ])('cannot finish its upload with %s', async (framing, some, rest) => {
    const { call, accept, revoke } = await gated();
    const caller = call(post('/', ALICE, framing) + some);
    const app = await accept('some');
    revoke();
    caller.send(rest);
    expect(statuses(await caller.receive('"revoked"'))).toEqual([401]);
    expect(afterHead(await app.rest())).toBe(some);
  });
});

describe('a response under way', () => {
  it.each([
    ['server-sent events', `${CHUNKED}5\r\nfirst\r\n`],
    ['a download', `${head('HTTP/1.1 200 OK', 'Content-Length: 100')}first`],
  ])('is cut short of its end: %s', async (_, begun) => {
    const { call, accept, revoke } = await gated();
    const caller = call(get('/', ALICE));
    const app = await accept();
    app.send(begun);
    await caller.receive(afterHead(begun));
    revoke();
    expect(afterHead(await caller.rest())).toBe(afterHead(begun));
    await app.rest();
  });

  it('is reset for an HTTP/1.0 caller, to whom a close means the end', async () => {
    const { call, accept, revoke } = await gated();
    const caller = call(head('GET / HTTP/1.0', ALICE));
    (await accept()).send(`${CHUNKED}5\r\nfirst\r\n`);
    await caller.receive('first');
    revoke();
    await caller.rest();
    expect(caller.error).toBe('ECONNRESET');
  });
});

describe('watching', () => {
  it('never begins for a short request', async () => {
    const { call, accept, gate } = await gated();
    const caller = call(`${post('/', ALICE, 'Content-Length: 2')}hi`);
    const app = await accept('hi');
    expect(gate.watched).toBe(0);
    app.send(OK);
    await caller.receive('ok');
    expect(gate.watched).toBe(0);
  });

  it('ends with the response, and with the caller', async () => {
    const { call, accept, gate } = await gated();
    const caller = call(get('/', ALICE));
    const app = await accept();
    app.send(CHUNKED);
    await caller.receive('200');
    expect(gate.watched).toBe(1);
    app.send('0\r\n\r\n');
    await until(() => gate.watched === 0);
    caller.send(get('/again', ALICE));
    await app.receive('/again');
    app.send(CHUNKED);
    await until(() => gate.watched === 1);
    caller.socket.resetAndDestroy();
    await until(() => gate.watched === 0);
  });
});
