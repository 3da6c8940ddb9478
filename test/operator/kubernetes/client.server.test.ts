import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { connectKubernetes, KubernetesError } from '../../../operator/kubernetes/client.ts';
import { kubernetesMissing, startApiServer } from '../../rig/kubernetes.js';
import { startRelay } from '../../rig/relay.js';
import { describeWith } from '../../rig/requires.ts';
import { manualClock } from '../../support/clock.ts';

const POLICIES = '/apis/portcullis.dev/v1alpha1/namespaces/default/accesspolicies';

const policy = (name, extra) => ({
  apiVersion: 'portcullis.dev/v1alpha1',
  kind: 'AccessPolicy',
  metadata: { name },
  spec: { mode: 'Enforce', rules: [{ name: 'a', action: 'Allow', ...extra }] },
});

describeWith(kubernetesMissing())('the client on a real API server', () => {
  let server;
  beforeAll(async () => {
    server = await startApiServer();
    await server.installCrds();
  });
  afterAll(() => server?.stop());

  async function connect({ user, clock } = {}) {
    const relay = await startRelay(server.port);
    const client = connectKubernetes({ kubeconfig: server.writeKubeconfig({ port: relay.port, user }), clock });
    onTestFinished(() => {
      client.close();
      return relay.stop();
    });
    return { client, relay };
  }

  async function whoIs(client) {
    const body = { apiVersion: 'authentication.k8s.io/v1', kind: 'SelfSubjectReview' };
    const review = await client.request('POST', '/apis/authentication.k8s.io/v1/selfsubjectreviews', { body });
    return review.status.userInfo.username;
  }

  async function accountToken(name) {
    await server.kubectl(['create', 'serviceaccount', name]);
    return server.kubectl(['create', 'token', name]);
  }

  test('no field is lost in either direction', async () => {
    const { client } = await connect();
    const body = policy('raw', { subject: { users: ['Ольга'] }, match: null });
    await client.request('POST', POLICIES, { body });
    expect((await client.request('GET', `${POLICIES}/raw`)).spec).toEqual(body.spec);
  });

  test('a patch writes status while there is none, which JSON Patch cannot', async () => {
    const { client } = await connect();
    await client.request('POST', POLICIES, { body: policy('patched') });
    const path = `${POLICIES}/patched/status`;
    const body = [{ op: 'add', path: '/status/observedGeneration', value: 1 }];
    const jsonPatch = client.request('PATCH', path, { body, contentType: 'application/json-patch+json' });
    await expect(jsonPatch).rejects.toMatchObject({ status: 422 });
    const patched = await client.request('PATCH', path, { body: { status: { observedGeneration: 1 } } });
    expect(patched.status).toEqual({ observedGeneration: 1 });
  });

  test('a refusal carries the status, the reason and the message', async () => {
    const { client } = await connect();
    const error = await client.request('GET', `${POLICIES}/absent`).catch((error) => error);
    expect(error).toBeInstanceOf(KubernetesError);
    expect(error).toMatchObject({ status: 404, message: expect.stringContaining('not found') });
    await expect(client.request('GET', '/apis/absent/v1/things')).rejects.toMatchObject({ status: 404 });
  });

  test('calls share one connection, refused ones too', async () => {
    const { client, relay } = await connect();
    for (let round = 0; round < 3; round++) {
      await client.request('GET', '/version');
      await expect(client.request('GET', `${POLICIES}/absent`)).rejects.toThrow('404');
    }
    expect(relay.accepted()).toBe(1);
  });

  test('a silent link costs one deadline, however many connections were idle', async () => {
    const clock = manualClock();
    const { client, relay } = await connect({ clock });
    await Promise.all([1, 2, 3].map(() => client.request('GET', '/version')));
    relay.silence();
    const failure = client.request('GET', '/version').catch((error) => error);
    await clock.advance(30_000);
    expect(await failure).toMatchObject({ status: undefined, message: expect.stringContaining('within 30000 ms') });
    relay.restore();
    expect(await client.request('GET', '/version')).toHaveProperty('gitVersion');
  });

  test('a signal ends calls, also those that wait for a connection', async () => {
    const { client, relay } = await connect({ clock: manualClock() });
    relay.silence();
    const holders = Array.from({ length: 64 }, () => client.request('GET', '/version').catch(() => {}));
    const controller = new AbortController();
    const waiting = client.request('GET', '/version', { signal: controller.signal }).catch((error) => error);
    await expect.poll(relay.accepted).toBe(64);
    controller.abort();
    expect((await waiting).message).toBe('GET /version failed: cancelled');
    relay.refuse();
    await Promise.all(holders);
  });

  test('a rotated token is picked up at the first 401, within the same call', async () => {
    const tokenFile = join(server.directory, 'rotating-token');
    writeFileSync(tokenFile, await accountToken('old'));
    // How the library reads a pod's token: from a file, and then from memory for a minute.
    const { client } = await connect({ user: { 'auth-provider': { name: 'tokenFile', config: { tokenFile } } } });
    const next = await accountToken('new');
    expect(await whoIs(client)).toBe('system:serviceaccount:default:old');

    writeFileSync(tokenFile, `${next}\n`);
    await server.kubectl(['delete', 'serviceaccount', 'old']);
    const seen = [];
    await expect
      .poll(async () => seen[seen.push(await whoIs(client).catch(String)) - 1], { interval: 250 })
      .toBe('system:serviceaccount:default:new');
    expect(seen.filter((name) => !name.startsWith('system:'))).toEqual([]);
  });

  test('a credential plugin is asked again, and its new token uses the same connection', async () => {
    const answerFile = join(server.directory, 'credential.json');
    const answer = (token) => writeFileSync(answerFile, JSON.stringify({ status: { token } }));
    const { client, relay } = await connect({ user: { exec: { command: 'cat', args: [answerFile] } } });
    answer(server.token);
    expect(await whoIs(client)).toBe('admin');
    answer(await accountToken('plugin'));
    expect(await whoIs(client)).toBe('system:serviceaccount:default:plugin');
    expect(relay.accepted()).toBe(1);
  });

  test('a token that stays wrong ends in a 401 that does not show it', async () => {
    const { client } = await connect({ user: { token: 'the-wrong-secret' } });
    const error = await client.request('GET', POLICIES).catch((error) => error);
    expect(error.status).toBe(401);
    expect(JSON.stringify(error) + error.stack).not.toContain('secret');
  });
});
