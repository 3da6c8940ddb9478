import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { allow, authentication, resource, tokenFor } from '../../e2e/fixtures.ts';
import { ANY_PORT, startPortcullis } from '../../e2e/processes.ts';
import { folderWith } from '../../operator/files/folder.ts';

test('a running gate cuts on its IAM’s word and on an edit, and counts both', async () => {
  // One server is both the IAM and the app.
  const authorized = new Set(['alice', 'bob']);
  const server = createServer(async (request, response) => {
    response.end(JSON.stringify({ authorized: authorized.has((await json(request)).user) }));
  });
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const upstream = `http://127.0.0.1:${server.address().port}`;

  const { root: cwd } = folderWith();
  const allowOnly = (path) => {
    const spec = { authentication, iamCheck: { url: upstream, timeout: '5s' }, rules: [allow('feed', path)] };
    writeFileSync(join(cwd, 'policy.yaml'), JSON.stringify(resource(undefined, 'feed', spec)));
  };
  allowOnly('/feed');
  const flags = { policies: 'policy.yaml', upstream, listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT };
  const gate = await startPortcullis('run', flags, { cwd });
  onTestFinished(() => gate.kill());
  await gate.ready();

  async function connect(user) {
    const headers = { authorization: `Bearer ${await tokenFor(user)}` };
    const socket = new WebSocket(`ws://${gate.addresses.listen}/feed`, { headers });
    await once(socket, 'open');
    return Object.assign(socket, { ending: once(socket, 'close').then((ending) => ending.join(' ')) });
  }
  const [alice, bob] = [await connect('alice'), await connect('bob')];
  expect(await gate.metric('connections_watched')).toBe(2);

  authorized.delete('alice');
  await gate.post('/v1/events', { type: 'ROLE_UPDATED', user: 'alice', roles: ['visitor'] });
  expect(await alice.ending).toBe('1008 denied');
  bob.send('still here');
  expect(String((await once(bob, 'message'))[0])).toBe('still here');

  allowOnly('/other');
  expect(await bob.ending).toBe('1008 denied');
  const series = ['connections_cut_total', 'connections_watched', 'iam_calls_total{outcome="refused"}'];
  expect(await Promise.all(series.map((name) => gate.metric(name)))).toEqual([2, 0, 1]);
});
