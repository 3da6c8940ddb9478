import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { pulsarMissing, startPulsar } from '../rig/pulsar.js';
import { describeWith } from '../rig/requires.ts';
import { freePort } from '../rig/support.js';
import { createDeployment } from './deployment.ts';
import { allow, resource } from './fixtures.ts';
import { startIdentityProvider } from './identity-provider.ts';
import { runPortcullis } from './processes.ts';

describeWith(pulsarMissing())('continuous authorization on three replicas', () => {
  let pulsar;
  let deployment;
  let idp;
  let echo;
  let operator;
  let sidecars;

  beforeAll(async () => {
    pulsar = await startPulsar();
    deployment = await createDeployment(pulsar);
    echo = new WebSocketServer({ host: '127.0.0.1', port: 0 }).on('connection', (socket) =>
      socket.on('message', (data) => socket.send(data)),
    );
    await once(echo, 'listening');
    const [api, ...admins] = (await Promise.all([0, 1, 2, 3].map(() => freePort()))).map((port) => `127.0.0.1:${port}`);
    idp = await startIdentityProvider(`http://${api}/v1/backchannel-logout`);

    const authentication = { jwt: [{ issuer: idp.issuer, audiences: ['orders'] }] };
    const [policies, sources] = [deployment.path('policy.json'), deployment.path('sources.json')];
    writeFileSync(
      policies,
      JSON.stringify(resource('shop', 'orders', { authentication, rules: [allow('all', '/**')] })),
    );
    writeFileSync(sources, JSON.stringify([{ backchannelLogout: { issuer: idp.issuer, audience: idp.clientId } }]));
    operator = await deployment.operator({ api, policies, sources, sidecars: admins.join() });
    const upstream = `http://127.0.0.1:${echo.address().port}`;
    sidecars = await Promise.all(
      admins.map((admin) => deployment.sidecar(admin, 'shop', 'app=orders', { admin, upstream })),
    );
    await Promise.all([operator, ...sidecars].map((each) => each.ready()));
  });

  afterAll(async () => {
    await deployment?.stop();
    echo?.close();
    idp?.stop();
    await pulsar?.stop();
  });

  const openOnEach = ({ accessToken }) =>
    Promise.all(
      sidecars.map(async ({ addresses }) => {
        const socket = new WebSocket(`ws://${addresses.listen}/feed`, {
          headers: { authorization: `Bearer ${accessToken}` },
        });
        const closed = once(socket, 'close').then(([code, reason]) => `${code} ${reason}`);
        await once(socket, 'open');
        return { socket, closed };
      }),
    );
  const echoes = (sockets) =>
    Promise.all(
      sockets.map(({ socket, closed }) => {
        socket.send('still here');
        return Promise.race([
          once(socket, 'message')
            .then(String)
            .then((text) => text.split(',')[0]),
          closed,
        ]);
      }),
    );
  const cli = (...args) =>
    runPortcullis([...args, '--api', operator.addresses.api, '--api-token-file', operator.addresses.apiTokenFile]);
  const onEach = (value) => sidecars.map(() => value);

  test("a sign-out at the provider closes that session's WebSockets, and no other", async () => {
    const [alice, aliceElsewhere, bob] = [
      await idp.signIn('alice'),
      await idp.signIn('alice'),
      await idp.signIn('bob'),
    ];
    const [leaving, elsewhere, staying] = await Promise.all([alice, aliceElsewhere, bob].map(openOnEach));
    expect(await echoes(leaving)).toEqual(onEach('still here'));

    await alice.signOut();

    expect(await Promise.all(leaving.map(({ closed }) => closed))).toEqual(onEach('1008 revoked'));
    for (const sockets of [elsewhere, staying]) expect(await echoes(sockets)).toEqual(onEach('still here'));
    expect(await sidecars[0].outcome('/orders', alice.accessToken)).toBe('401 revoked');
    await expect.poll(() => echo.clients.size).toBe(6);
    expect((await cli('events')).stdout).toMatch(
      /SESSION_REVOKED +user=alice session=\S+ issuer=\S+ +from backchannelLogout/,
    );

    expect(await cli('revoke', '--user', 'bob', '--wait')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/enforced on 3\/3 sidecars in \d+ ms/),
    });
    expect(await Promise.all(staying.map(({ closed }) => closed))).toEqual(onEach('1008 revoked'));
  });

  test('revoke --wait names a sidecar that has not confirmed, and fails', async () => {
    sidecars[2].signal('SIGSTOP');
    const { code, stdout } = await cli('revoke', '--user', 'carol', '--wait', '--timeout', '5s');
    expect(code).toBe(3);
    expect(stdout).toContain('enforced on 2/3 sidecars');
    expect(stdout).toContain(`not confirmed by ${sidecars[2].addresses.admin}`);
  });
});
