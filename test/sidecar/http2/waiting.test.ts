import net from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { SWEEP_MS } from '../../../sidecar/proxy/limits.ts';
import { data, END_STREAM, frame, headers, PREFACE, REQUEST, settings } from './frames.ts';
import { setUp, until } from './harness.ts';

const LIMITS = { maxHeaderBytes: 16_384, maxWaitingBytes: 40_000 };
/** One header of which 15,000 bytes have come, with more to follow. */
const UNFINISHED = frame(
  1,
  0,
  3,
  Buffer.concat([Buffer.from('\0\x01x\x7f\xff\x7b', 'latin1'), Buffer.alloc(15_000, 'a')]),
);

async function crowd(frames) {
  const rig = await setUp({ limits: LIMITS });
  const sockets = Array.from({ length: 5 }, () =>
    net
      .connect(rig.proxy.address)
      .on('error', () => {})
      .resume(),
  );
  onTestFinished(() => sockets.map((socket) => socket.destroy()));
  for (const socket of sockets) socket.write(Buffer.concat([PREFACE, settings(), ...frames]));
  await until(() => rig.gate.judged.length === sockets.length);
  return { ...rig, countClosed: () => sockets.filter(({ closed }) => closed).length };
}

it.each([
  ['a refused call', headers(1, END_STREAM, { ...REQUEST, 'x-refuse': 'denied' })],
  ['an open call', headers(1, 0, REQUEST)],
])('an unfinished head counts against the budget, also behind %s', async (_, call) => {
  const { clock, countClosed } = await crowd([call, UNFINISHED]);
  await clock.advance(SWEEP_MS);
  await until(() => countClosed() >= 3);
  expect(countClosed()).toBe(3);
});

it('a body does not', async () => {
  const { clock, appStreams, logger } = await crowd([headers(1, 0, REQUEST), data(1, 0, 15_000)]);
  await until(() => appStreams.filter(({ text }) => text.length === 15_000).length === 5);
  await clock.advance(SWEEP_MS);
  expect(logger.lines).toEqual([]);
});
