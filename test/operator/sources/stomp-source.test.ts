import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { PING_INTERVAL_MS } from '../../../bus/support/socket-silence.ts';
import { BROKER_TIMEOUT_MS } from '../../../operator/sources/broker/limits.ts';
import { stompSchema } from '../../../operator/sources/stomp/settings.ts';
import { startStompSource } from '../../../operator/sources/stomp/stomp-source.ts';
import { revoked, sourceContext } from './context.ts';

const PASSCODE = 'correct horse';
const messageFrame = (id, body, more = '') =>
  `MESSAGE\nsubscription:sub-0\nmessage-id:${id}\nack:ack-${id}\n${more}\n${body}\0`;

/** A broker that does what ActiveMQ cannot be made to. It confirms CONNECT and SUBSCRIBE, and nothing else. */
async function start(onConnect = 'CONNECTED\nversion:1.2\n\n\0') {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, autoPong: false });
  await once(server, 'listening');
  const heard = [];
  server.on('connection', (socket) =>
    socket.on('message', (data) => {
      const frame = String(data);
      heard.push(frame);
      if (frame.startsWith('CONNECT')) socket.send(onConnect);
      if (frame.startsWith('SUBSCRIBE')) socket.send(`RECEIPT\nreceipt-id:${/receipt:(.*)/.exec(frame)[1]}\n\n\0`);
    }),
  );
  const directory = mkdtempSync(join(tmpdir(), 'portcullis-stomp-'));
  const passcodeFile = join(directory, 'passcode');
  writeFileSync(passcodeFile, `${PASSCODE}\n`);
  const around = sourceContext();
  const url = `ws://127.0.0.1:${server.address().port}`;
  const source = startStompSource(stompSchema.parse({ url, destination: '/q', passcodeFile }), around.context);
  onTestFinished(async () => {
    await source.stop();
    server.close();
    rmSync(directory, { recursive: true });
  });
  await expect.poll(() => source.status().state).not.toBe('connecting');
  const send = (text) => [...server.clients][0].send(text);
  const frames = (command) => heard.filter((frame) => frame.startsWith(command));
  return { ...around, source, send, frames };
}

test('asks for heartbeats, individual acks and a bounded prefetch, and beats early', async () => {
  const { frames, clock } = await start();
  expect(frames('CONNECT')[0]).toContain(`passcode:${PASSCODE}\n`);
  expect(frames('CONNECT')[0]).toContain('heart-beat:10000,10000');
  expect(frames('SUBSCRIBE')[0]).toContain('ack:client-individual\nactivemq.prefetchSize:1000');
  await clock.advance(9000);
  await expect.poll(() => frames('\n')).toHaveLength(2);
});

test('leaves a broker that has gone silent', async () => {
  const { source, clock } = await start();
  await clock.advance(2 * PING_INTERVAL_MS);
  expect(source.status()).toMatchObject({ state: 'backing_off', problem: expect.stringMatching(/gone silent/) });
});

test('reads a frame in parts and a time in seconds, and leaves if an ACK is not confirmed', async () => {
  const { source, send, frames, stored, clock } = await start();
  const frame = messageFrame('m1', JSON.stringify(revoked('a')), 'timestamp:1700000000\n');
  send(frame.slice(0, -10));
  send(frame.slice(-10));
  await expect.poll(() => frames('ACK')).toEqual([expect.stringContaining('id:ack-m1')]);
  expect(stored).toMatchObject([[{ user: 'a', time: 1_700_000_000_000 }]]);
  await clock.advance(BROKER_TIMEOUT_MS);
  expect(source.status().problem).toMatch(/answer to ACK took more than/);
});

test('acknowledges an unreadable message only on the receipt for its dead letter', async () => {
  const { send, frames } = await start();
  send(messageFrame('bad', 'not json'));
  await expect.poll(() => frames('SEND')).toEqual([expect.stringContaining('destination:/q.dead\n')]);
  send(messageFrame('good', JSON.stringify(revoked('a'))));
  await expect.poll(() => frames('ACK')).toEqual([expect.stringContaining('id:ack-good')]);
  send(`RECEIPT\nreceipt-id:${/receipt:(.*)/.exec(frames('SEND')[0])[1]}\n\n\0`);
  await expect.poll(() => frames('ACK')[1]).toContain('id:ack-bad');
});

test('does not hold a frame that never ends', async () => {
  const { source, send } = await start();
  send('MESSAGE\nsubscription:sub-0\n\n');
  send('x'.repeat(5_000_000));
  await expect.poll(() => source.status().problem).toMatch(/over 4 MB in parts/);
});

test('hides a passcode that the broker repeats', async () => {
  const { source, lines } = await start(`ERROR\nmessage:${PASSCODE} is wrong\n\npasscode:${PASSCODE}\0`);
  expect(source.status().problem).toContain('the broker refused: [passcode] is wrong');
  expect(JSON.stringify(lines)).not.toContain(PASSCODE);
});
