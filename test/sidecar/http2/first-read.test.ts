import net from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { data, END_STREAM, headers, PREFACE, REQUEST, settings } from './frames.ts';
import { setUp, until } from './harness.ts';

/** A caller that sends its preface and four bodies in one write, as clients do that do not wait for settings. */
async function sendAtOnce(bytesEach) {
  const rig = await setUp();
  const socket = net.connect(rig.proxy.address).resume();
  onTestFinished(() => void socket.destroy());
  const calls = [1, 3, 5, 7].flatMap((id) => [headers(id, 0, REQUEST), data(id, 0, bytesEach)]);
  socket.write(Buffer.concat([PREFACE, settings(), ...calls]));
  await until(() => rig.appStreams.length === 4);
  return { ...rig, socket };
}

it.each([10, 5000, 16_380])('a connection is read on after a first write with bodies of %i bytes', async (size) => {
  const { socket, appStreams } = await sendAtOnce(size);
  socket.write(Buffer.concat([1, 3, 5, 7].map((id) => data(id, END_STREAM, 1))));
  await until(() => appStreams.every(({ ended }) => ended));
  expect(appStreams.map(({ text }) => text.length)).toEqual(Array(4).fill(size + 1));
});

it('a caller that leaves after a large first write is heard to, and its calls are ended', async () => {
  const { socket, appStreams, gate } = await sendAtOnce(16_380);
  socket.resetAndDestroy();
  await until(() => appStreams.every(({ closed }) => closed));
  expect(gate.records).toHaveLength(4);
});
