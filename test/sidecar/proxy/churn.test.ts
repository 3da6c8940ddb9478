import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { get, post, setUp, until } from './harness.ts';

const HIDDEN = get('/denied/hidden');
const request = fc.constantFrom(
  get(),
  get('/denied'),
  get('/dies'),
  get('/', 'Connection: close'),
  get('/', 'Connection: Upgrade', 'Upgrade: websocket'),
  get('/', 'Connection: Upgrade', 'Upgrade: h2c'),
  get('/', `Content-Length: ${HIDDEN.length}`) + HIDDEN,
  post('/early', `Content-Length: ${HIDDEN.length}`) + HIDDEN,
  post('/denied', `Content-Length: ${HIDDEN.length}`) + HIDDEN,
  post('/', 'Expect: 100-continue', `Content-Length: ${HIDDEN.length}`) + HIDDEN,
  `${post('/dies', 'Transfer-Encoding: chunked')}2\r\nhi\r\n0\r\n\r\n`,
  `${post('/', 'Transfer-Encoding: chunked')}zz\r\n`,
  'nonsense\r\n\r\n',
);
const session = fc.record({
  requests: fc.array(request, { minLength: 1, maxLength: 5 }),
  packetSize: fc.integer({ min: 7, max: 400 }),
  unsent: fc.nat(40),
  leave: fc.constantFrom('end', 'destroy', 'resetAndDestroy'),
});

it('under any mix of requests, splits and hang-ups, the app sees only what was permitted and nothing leaks', async () => {
  const seen = new Set();
  const { call, gate, proxy, server, logger } = await setUp({
    app(incoming, response) {
      seen.add(incoming.url);
      if (incoming.url === '/dies') response.write('part', () => response.destroy());
      else if (incoming.url === '/early') response.writeHead(413).end();
      else incoming.resume().on('end', () => response.end('ok'));
    },
  });
  let openAtApp = 0;
  server.on('connection', (socket) => {
    openAtApp++;
    socket.on('close', () => openAtApp--);
  });

  for (const { requests, packetSize, unsent, leave } of fc.sample(session, { seed: 1, numRuns: 400 })) {
    const whole = requests.join('');
    const text = whole.slice(0, whole.length - (unsent % 2) * unsent);
    const caller = call();
    await new Promise((resolve) => caller.socket.on('connect', resolve));
    for (let at = 0; at < text.length; at += packetSize) {
      caller.send(text.slice(at, at + packetSize));
      await turn();
    }
    if (!caller.socket.destroyed) caller.socket[leave]();
  }

  // The clock stands still, so this ends only if every connection has closed of its own accord.
  await proxy.close(1000);
  await until(() => openAtApp === 0);
  expect(seen).toEqual(new Set(['/', '/dies', '/early']));
  expect(gate.records.length).toBeGreaterThanOrEqual(gate.judged.length);
  expect(logger.lines).toEqual([]);
});
