import { expect, test } from 'vitest';
import { GRPC, message, setUp, until } from './harness.ts';

const LARGE = 'x'.repeat(100_000);
const CALLERS = [
  (mine) => mine.finish(message('a')),
  (mine) => mine.finish(LARGE),
  (mine) => mine.stream.write(LARGE, () => mine.stream.close(8)),
  // Not within the event: Node 22 can abort when a client destroys a stream while its session is parsing.
  (mine) => mine.stream.on('response', () => setImmediate(() => mine.stream.destroy())).write(message('a')),
  (mine) => mine.stream.write(message('a')),
];
const APPS = [
  (stream) => stream.respond({ 'grpc-status': '5' }, { endStream: true }),
  (stream) => stream.end(LARGE),
  (stream) => stream.write(LARGE, () => stream.destroy()),
  (stream) => stream.close(7),
  (stream) => stream.end('a', () => stream.close()),
  (stream) => stream.destroy(new Error('failed')),
];

test('however the two sides end their streams, each call is recorded once and nothing is left open', async () => {
  const { server, call, gate, appStreams, elapseUntil, proxy } = await setUp({
    appSettings: { maxConcurrentStreams: 8 },
    limits: { stallTimeoutMs: 5000 },
  });
  server.on('stream', (stream, head) => APPS[head['x-app']](stream));
  const calls = [];
  for (const act of CALLERS) {
    for (const app of APPS.keys()) {
      for (const refusal of [undefined, 'denied']) {
        calls.push(call({ ...GRPC, 'x-app': app, 'x-refuse': refusal }));
        act(calls.at(-1));
      }
    }
  }
  await until(() => gate.judged.length > 0 && gate.records.length >= gate.judged.length);
  await elapseUntil(() => [...calls, ...appStreams].every((each) => each.closed));
  await proxy.close(60_000);
  expect([gate.records.length, gate.watchers.size]).toEqual([gate.judged.length, 0]);
});
