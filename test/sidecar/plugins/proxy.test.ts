import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { chain, gateWith, open, policy } from '../gate/harness.ts';
import { get, OK, post, setUp, statuses, until } from '../proxy/harness.ts';

const UPGRADE = ['Connection: Upgrade', 'Upgrade: websocket'];
const SWITCH = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';

/** The real gate and proxy, with one plugin, in front of an app that the test plays. */
async function behind(plugin, request) {
  const { gate, clock } = gateWith([policy([open()]), chain([{ name: 'a' }])], { createPlugin: () => plugin });
  const proxy = await setUp({ gate, clock });
  return { caller: proxy.call(request), app: await proxy.accept() };
}

const stamping = {
  async onResponse(_, { headers, refusal }) {
    headers.set('x-seen', refusal ?? 'app');
  },
};

test.each([
  ['a whole answer', get(), OK, 'ok'],
  ['a stream', get(), 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nfirst\r\n', 'first'],
  ['a WebSocket', get('/', ...UPGRADE), `${SWITCH}\x81\x02hi`, 'hi'],
])('%s waits for the response hook, and loses nothing', async (_, request, answer, content) => {
  const { caller, app } = await behind(stamping, request);
  app.send(answer);
  expect(await caller.receive(content)).toContain('x-seen: app\r\n');
});

test('the refusal for an app that fails passes the hook too', async () => {
  const { caller, app } = await behind(stamping, get());
  app.socket.destroy();
  expect(statuses(await caller.receive('x-seen: upstream_unreachable'))).toEqual([502]);
});

test.each([
  [get(), 'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nsecret'],
  [get('/', ...UPGRADE), `${SWITCH}\x81\x06secret`],
])("nothing of the app's gets past a hook that fails (%#)", async (request, answer) => {
  const { caller, app } = await behind({ onResponse: () => Promise.reject(new Error('broken')) }, request);
  app.send(answer);
  expect(await caller.receive('plugin_failed')).not.toContain('secret');
  await until(() => app.ended || app.closed);
});

test('a chunked upload is refused at its limit, and the app gets no more', async () => {
  const { caller, app } = await behind(
    { ...stamping, onRequest: (passage) => passage.limitBody(8) },
    post('/', 'Transfer-Encoding: chunked'),
  );
  caller.send('8\r\nwithin..\r\n');
  await app.receive('within');
  caller.send('4\r\nover\r\n0\r\n\r\n');
  expect(statuses(await caller.receive('x-seen: body_too_large'))).toEqual([413]);
  expect(await app.rest()).not.toMatch(/over|\r\n0\r\n/);
});

test("a caller's Connection header cannot strip what a plugin sets", async () => {
  const { app } = await behind(
    { onRequest: ({ headers }) => headers.set('x-tier', 'free') },
    get('/', 'Connection: X-Tier, x-hop', 'X-Tier: gold', 'X-Hop: 1'),
  );
  expect(app.text).toContain('x-tier: free\r\n');
  expect(app.text).not.toMatch(/gold|x-hop/i);
});

test('a WebSocket whose app is lost while a hook has its head is not left open', async () => {
  let release;
  const { caller, app } = await behind(
    { onResponse: () => new Promise((resolve) => (release = resolve)) },
    get('/', ...UPGRADE),
  );
  app.send(SWITCH);
  await until(() => release);
  app.socket.resetAndDestroy();
  await until(() => app.closed);
  await delay(50);
  release();
  expect(statuses(await caller.rest())).toEqual([502]);
});
