import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { pushShared, readShared, SHARED, writeAtOnce } from '../../../sidecar/proxy/shortcuts.ts';

async function socketPair() {
  const server = net.createServer({ allowHalfOpen: true });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = net.connect(server.address().port, '127.0.0.1');
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  onTestFinished(() => {
    for (const socket of [client, accepted]) socket.destroy();
    server.close();
  });
  return { client, accepted };
}

describe('writing at once', () => {
  it('keeps every byte in order, through texts of any size and a full socket', async () => {
    const { client, accepted } = await socketPair();
    const messages = Array.from({ length: 300 }, (_, index) => randomBytes([1, 900, 30_000, 200_000][index % 4]));
    const rests = messages.map((message) => {
      const rest = writeAtOnce(accepted, message.toString('latin1'));
      if (rest !== '') accepted.write(rest, 'latin1');
      return rest;
    });
    expect([rests.at(0), rests.at(-1).length]).toEqual(['', 200_000]);
    accepted.end();
    expect((await buffer(client)).equals(Buffer.concat(messages))).toBe(true);
  });

  it.each(['end', 'destroy'])('writes nothing after %s, when the descriptor may be another socket', async (close) => {
    const { client, accepted } = await socketPair();
    accepted[close]();
    expect(writeAtOnce(accepted, 'late')).toBe('late');
    expect(await buffer(client)).toHaveLength(0);
  });
});

describe('reading into the shared buffer', () => {
  it('gives the stream whatever the callback passes on, at the pace of its reader', async () => {
    const { client, accepted } = await socketPair();
    let bytesShared = 0;
    readShared(accepted, (length) => {
      bytesShared += length;
      return pushShared(accepted, length);
    });
    const sent = randomBytes(20 * SHARED.length);
    client.end(sent);
    expect((await buffer(accepted)).equals(sent)).toBe(true);
    expect(bytesShared).toBe(sent.length);
  });
});
