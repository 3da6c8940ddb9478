// nghttp2 parses these, but node:http2 aborts the process when it is driven wrongly in the middle of a read.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import {
  data,
  END_STREAM,
  frame,
  goAway,
  headers,
  PREFACE,
  REQUEST,
  reset,
  settings,
  words,
} from '../sidecar/http2/frames.ts';
import { startProxyTo } from '../sidecar/http2/harness.ts';
import { fuzz } from './fuzz.ts';

const REQUESTS = [REQUEST, { ...REQUEST, 'x-refuse': 'denied' }, { ...REQUEST, 'content-length': '1' }];
const ANSWERS = [{ ':status': '200' }, { ':status': '103' }, { ':status': '200', 'content-length': '1' }];

/** Frames that are well formed, in any order, cut into writes. */
function writesOf(heads) {
  const [stream, flags, code] = [
    fc.constantFrom(1, 3, 5, 7),
    fc.constantFrom(0, END_STREAM),
    fc.constantFrom(0, 2, 7, 8),
  ];
  const of = (make, ...parts) => fc.tuple(...parts).map((values) => make(...values));
  const head = of(headers, stream, flags, fc.constantFrom(...heads, { trailer: 'x' }));
  const frames = fc.oneof(
    { weight: 5, arbitrary: head },
    { weight: 5, arbitrary: of(data, stream, flags, fc.constantFrom(0, 10, 16_000)) },
    { weight: 2, arbitrary: of(reset, stream, code) },
    of(goAway, fc.constantFrom(0, 1, 2 ** 31 - 1), code),
    of(settings, fc.constantFrom(0, 65_535, 2 ** 31)),
    of((on, by) => frame(8, 0, on, words(by)), fc.constantFrom(0, 1, 3), fc.constantFrom(0, 1000, 2 ** 31 - 1)),
  );
  return fc.array(fc.array(frames, { minLength: 1, maxLength: 8 }).map(Buffer.concat), { minLength: 1, maxLength: 4 });
}

async function play(socket, writes) {
  socket.on('error', () => {}).resume();
  if (socket.connecting) await once(socket, 'connect');
  for (const bytes of writes) {
    socket.write(bytes);
    for (let turn = 0; turn < 6; turn++) await setImmediate();
  }
  socket.destroy();
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterAll(() => void server.close());
  return server;
}

const soundApp = await listening(
  http2.createServer().on('stream', (stream) => {
    stream.on('error', () => {}).resume();
    void setImmediate().then(() => stream.closed || stream.end('ok'));
  }),
);
const scriptedApp = await listening(net.createServer());

async function settle({ gate, proxy, elapseUntil }) {
  let isClosed = false;
  void proxy.close(0).then(() => (isClosed = true));
  await elapseUntil(() => isClosed);
  expect([gate.records.length, gate.watchers.size]).toEqual([gate.judged.length, 0]);
}

async function asCaller(writes, limits) {
  const rig = await startProxyTo(soundApp.address().port, { limits });
  const [first, ...rest] = writes;
  await play(net.connect(rig.proxy.address).setNoDelay(), [Buffer.concat([PREFACE, settings(), first]), ...rest]);
  await settle(rig);
  return rig.gate;
}

test.each([0, 2])('a request in the same read as a GOAWAY with code %i does not end the process', async (code) => {
  const late = Buffer.concat([goAway(0, code), headers(1, 0, REQUEST), data(1)]);
  for (const writes of [[late], [settings(), late]]) {
    const gate = await asCaller(writes);
    expect(gate.records).toHaveLength(gate.judged.length);
  }
});

fuzz(
  "no order of a caller's frames ends the process, or leaves a call open",
  [writesOf(REQUESTS), fc.nat(2)],
  (writes, maxResets) => asCaller(writes, { maxResets }),
  150,
);

fuzz(
  "nor does any order of the app's",
  [writesOf(ANSWERS)],
  async (writes) => {
    const rig = await startProxyTo(scriptedApp.address().port);
    const caller = net
      .connect(rig.proxy.address)
      .on('error', () => {})
      .resume();
    const calls = [1, 3, 5].flatMap((id) => [headers(id, 0, REQUEST), data(id, id === 1 ? END_STREAM : 0)]);
    caller.write(Buffer.concat([PREFACE, settings(), ...calls]));
    const [app] = await once(scriptedApp, 'connection');
    await play(app.setNoDelay(), [settings(), ...writes]);
    caller.destroy();
    await settle(rig);
  },
  150,
);
