import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { describeError } from '../../../bus/support/logger.ts';
import { PING_INTERVAL_MS } from '../../../bus/support/socket-silence.ts';
import { CALL_TIMEOUT_MS } from '../../../bus/transports/limits.ts';
import { messageIdOf } from '../../../bus/transports/pulsar/message-id.ts';
import { manualClock } from '../../support/clock.ts';
import { appendAll, closedAfterTest, eventually, failureOf, RETAIN_BYTES, read } from './contract.ts';
import { openPulsar } from './open-pulsar.ts';

const noContent = (_, response) => response.writeHead(204).end();
const recordFrame = (text) => JSON.stringify({ messageId: messageIdOf('1:0').toString('base64'), payload: btoa(text) });

/** A server that misbehaves in ways that a real broker cannot be made to, and a transport that talks to it. */
async function setUp({ admin = noContent, answersPings = true, upgrades = true, token } = {}) {
  const [requests, sockets] = [[], []];
  const server = createServer((request, response) => {
    requests.push(request);
    admin(request, response);
  });
  if (upgrades) {
    new WebSocketServer({ server, autoPong: answersPings }).on('connection', (socket) => sockets.push(socket));
  }
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const directory = await mkdtemp(join(tmpdir(), 'portcullis-token-'));
  onTestFinished(async () => {
    server.close().closeAllConnections();
    await rm(directory, { recursive: true });
  });
  const tokenFile = token === undefined ? undefined : join(directory, 'token');
  if (tokenFile) await writeFile(tokenFile, token);
  const clock = manualClock();
  const url = `ws://127.0.0.1:${server.address().port}`;
  return { transport: closedAfterTest(await openPulsar({ url, clock, tokenFile })), clock, requests, sockets };
}

describe('a faulty WebSocket API', () => {
  it('ends a reader whose link goes silent', async () => {
    const { transport, clock } = await setUp({ answersPings: false });
    const reader = await read(transport, 'events', 'latest');
    await clock.advance(2 * PING_INTERVAL_MS);
    expect(reader.ends.map(describeError)).toEqual([expect.stringContaining('did not answer a ping')]);
  });

  it('keeps an idle reader whose pings are answered', async () => {
    const { transport, clock, sockets } = await setUp();
    const reader = await read(transport, 'events', 'latest');
    for (let round = 0; round < 3; round++) {
      await Promise.all([once(sockets[0], 'ping'), clock.advance(PING_INTERVAL_MS)]);
      // Frames keep their order, so once this is answered the reader has seen the pong before it.
      sockets[0].ping();
      await once(sockets[0], 'pong');
    }
    expect(reader.ends).toEqual([]);
  });

  it.each(['not JSON', 'null', '{"payload":"YQ=="}', '{"messageId":"AAAA","payload":"YQ=="}'])(
    'ends a reader at the frame %s, and delivers nothing after it',
    async (frame) => {
      const { transport, sockets } = await setUp();
      const reader = await read(transport, 'events', 'latest');
      for (const sent of [recordFrame('a'), frame, recordFrame('b')]) sockets[0].send(sent);
      await once(sockets[0], 'close');
      expect(reader.ends).toHaveLength(1);
      expect(reader.texts()).toEqual(['a']);
    },
  );

  it('fails every pending append when one is refused', async () => {
    const { transport, sockets } = await setUp();
    const writer = await transport.openWriter('events');
    const appends = ['a', 'b'].map((text) => failureOf(appendAll(writer, [text])));
    sockets[0].send(JSON.stringify({ result: 'send-error:8', errorMsg: 'quota exceeded', context: '0' }));
    for (const failure of await Promise.all(appends)) expect(failure).toContain('quota exceeded');
  });

  it('gives up on an append that is never answered, and hangs up', async () => {
    const { transport, clock, sockets } = await setUp();
    const writer = await transport.openWriter('events');
    const failure = failureOf(appendAll(writer, ['a']));
    await Promise.all([once(sockets[0], 'close'), clock.advance(CALL_TIMEOUT_MS)]);
    expect(await failure).toContain('took more than');
    await expect(appendAll(writer, ['b'])).rejects.toThrow('took more than');
  });

  it('gives up on calls that are never answered, and hangs up', async () => {
    const { transport, clock, requests } = await setUp({ admin: () => {}, upgrades: false });
    const calls = [
      transport.prepare(RETAIN_BYTES),
      transport.openWriter('events'),
      read(transport, 'events', 'latest'),
    ];
    const failures = calls.map(failureOf);
    await eventually(() => expect(requests).toHaveLength(3));
    await clock.advance(CALL_TIMEOUT_MS);
    for (const failure of await Promise.all(failures)) expect(failure).toContain('took more than');
    await eventually(() => expect(requests.map(({ socket }) => socket.destroyed)).toEqual([true, true, true]));
  });

  it.each(['', 'two\nSECRET lines'])('is not called with the token file %j', async (token) => {
    const { transport, sockets } = await setUp({ token });
    const failure = await failureOf(read(transport, 'events', 'latest'));
    expect(failure).toContain('must hold one token');
    expect(failure).not.toContain('SECRET');
    expect(sockets).toEqual([]);
  });
});

describe('a faulty admin API', () => {
  it('is not called by a reader', async () => {
    const { transport, requests, sockets } = await setUp();
    await read(transport, 'events', 'earliest');
    expect([requests.length, sockets.length]).toEqual([0, 1]);
  });

  it('is caught when it accepts settings and does not keep them', async () => {
    const { transport } = await setUp({ admin: (_, response) => response.end('{}') });
    await expect(transport.prepare(RETAIN_BYTES)).rejects.toThrow('did not keep the settings');
  });

  it('is followed to the broker that owns a topic, with the method and the token', async () => {
    const admin = (request, response) =>
      response.writeHead(request.url === '/owner' ? 204 : 307, { location: '/owner' }).end();
    const { transport, requests } = await setUp({ admin, token: 'SECRET' });
    await transport.openWriter('events');
    expect(requests[1]).toMatchObject({ method: 'PUT', url: '/owner', headers: { authorization: 'Bearer SECRET' } });
  });

  it.each([
    ['in a loop', () => '/again', 'redirected more than'],
    ['to another scheme', (host) => `https://${host}/`, 'redirected from http: to https:'],
  ])('is not followed %s', async (_, location, reason) => {
    const admin = ({ headers }, response) => response.writeHead(307, { location: location(headers.host) }).end();
    const { transport } = await setUp({ admin });
    expect(await failureOf(transport.openWriter('events'))).toContain(reason);
  });

  it('is not read without end', async () => {
    const { transport } = await setUp({ admin: (_, response) => response.write(Buffer.alloc(9 * 1024 * 1024)) });
    expect(await failureOf(transport.prepare(RETAIN_BYTES))).toContain('larger than');
  });

  it('has its reason shown, less any token in it', async () => {
    const admin = ({ headers }, response) =>
      response.writeHead(412).end(JSON.stringify({ reason: `No quota\nfor ${headers.authorization}` }));
    const { transport } = await setUp({ admin, token: 'SECRET' });
    expect(await failureOf(transport.prepare(RETAIN_BYTES))).toMatch(/status 412: No quota for Bearer \[token\]$/);
  });
});
