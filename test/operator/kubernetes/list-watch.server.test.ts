import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../bus/support/clock.ts';
import { connectKubernetes } from '../../../operator/kubernetes/client.ts';
import { kubernetesMissing, startApiServer } from '../../rig/kubernetes.js';
import { startRelay } from '../../rig/relay.js';
import { describeWith } from '../../rig/requires.ts';
import { follow } from './list-watch-view.ts';

describeWith(kubernetesMissing())('list and watch on a real API server', () => {
  let server;
  let admin;
  let count = 0;

  beforeAll(async () => {
    server = await startApiServer();
    await server.installCrds();
    admin = connectKubernetes({ kubeconfig: server.kubeconfig });
  });
  afterAll(() => {
    admin?.close();
    return server?.stop();
  });

  /** A namespace with these policies, followed through a relay. `wrap` may stand between the loop and its client. */
  async function followNamespace(names, { tuning, user, wrap = (client) => client, settle = true } = {}) {
    const namespace = `watched-${count++}`;
    const path = `/apis/portcullis.dev/v1alpha1/namespaces/${namespace}/accesspolicies`;
    const createNamespace = () =>
      admin.request('POST', '/api/v1/namespaces', { body: { metadata: { name: namespace } } });
    const spec = { rules: [{ name: 'a', action: 'Allow' }] };
    const create = (name) =>
      admin.request('POST', path, {
        body: { apiVersion: 'portcullis.dev/v1alpha1', kind: 'AccessPolicy', metadata: { name }, spec },
      });
    const remove = (name) => admin.request('DELETE', `${path}/${name}`);
    await createNamespace();
    for (const name of names) await create(name);

    const relay = await startRelay(server.port);
    const client = connectKubernetes({ kubeconfig: server.writeKubeconfig({ port: relay.port, user }) });
    onTestFinished(() => {
      client.close();
      return relay.stop();
    });
    const view = follow({ client: wrap(client), path, clock: systemClock, tuning: { windowSeconds: 1, ...tuning } });
    if (settle) await expectContact(view);
    return { view, relay, path, create, remove, createNamespace };
  }

  async function expectContact(view) {
    const now = Date.now();
    await expect.poll(() => view.contacts.at(-1) ?? 0).toBeGreaterThan(now + 500);
  }

  /** Waits for further failed attempts, and checks that none of them counted as contact. */
  async function expectNoContact(view, attempts) {
    const brokenAt = Date.now();
    const failures = () => view.logger.lines.filter(({ level }) => level === 'warn').length;
    await expect.poll(failures).toBeGreaterThanOrEqual(failures() + attempts);
    expect(view.contacts.filter((time) => time > brokenAt)).toEqual([]);
  }

  test('a list in pages is one reset, and changes follow in order', async () => {
    const { view, path, create, remove } = await followNamespace(['a', 'b', 'c', 'd', 'e'], {
      tuning: { pageSize: 2 },
    });
    expect(view.names()).toEqual(['a', 'b', 'c', 'd', 'e']);
    await create('f');
    await admin.request('PATCH', `${path}/a`, { body: { spec: { mode: 'Audit' } } });
    await remove('b');
    await expect.poll(() => view.calls).toEqual(['reset', 'apply f', 'apply a', 'delete b']);
  });

  test('an idle watch that the server ends is renewed, with contact each time and no replay', async () => {
    const { view, create } = await followNamespace(['a'], { tuning: { windowSeconds: 5 } });
    await create('b');
    await expect.poll(() => view.contacts.length).toBeGreaterThanOrEqual(4);
    expect(view.calls).toEqual(['reset', 'apply b']);
  });

  test('after a dropped link it hears of what it missed, once, and without a list', async () => {
    const { view, relay, create, remove } = await followNamespace(['a']);
    await create('b');
    await expect.poll(view.names).toContain('b');
    relay.refuse();
    await expectNoContact(view, 3);
    await create('c');
    await remove('a');
    relay.restore();
    await expectContact(view);
    await expect.poll(() => view.calls).toEqual(['reset', 'apply b', 'apply c', 'delete a']);
  });

  test('a silent link is noticed, is no contact, and is replaced', async () => {
    const shortDeadlines = (client) => ({
      request: (method, path, options) => client.request(method, path, { ...options, timeoutMs: 5000 }),
      stream: (path, options) => client.stream(path, options),
    });
    const { view, relay, create } = await followNamespace(['a'], { wrap: shortDeadlines });
    relay.silence();
    await expectNoContact(view, 2);
    await create('b');
    relay.restore();
    await expect.poll(view.names).toEqual(['a', 'b']);
    await expectContact(view);
  });

  test('the periodic list mends a change that the watch lost', async () => {
    const losingEvents = (client) => ({
      request: (...call) => client.request(...call),
      async *stream(...call) {
        for await (const event of client.stream(...call)) if (event.type !== 'DELETED') yield event;
      },
    });
    const { view, remove } = await followNamespace(['a', 'b'], { wrap: losingEvents, tuning: { relistMs: 3000 } });
    await remove('a');
    await expect.poll(view.names).toEqual(['b']);
  });

  test('it outlasts a wrong token, and logs none', async () => {
    const tokenFile = join(server.directory, 'late-token');
    writeFileSync(tokenFile, 'the-wrong-secret');
    const user = { 'auth-provider': { name: 'tokenFile', config: { tokenFile } } };
    const { view } = await followNamespace(['a'], { user, settle: false });
    await expectNoContact(view, 2);
    writeFileSync(tokenFile, server.token);
    await expect.poll(view.names).toEqual(['a']);
    const log = JSON.stringify(view.logger.lines);
    expect(log).toContain('answered 401');
    expect(log).not.toMatch(new RegExp(`secret|${server.token}`));
  });

  test('a version that a restarted server no longer has leads to a list, which shows the deletions', async () => {
    const { view, relay, create, remove } = await followNamespace(['a', 'b']);
    relay.refuse();
    await remove('a');
    await create('c');
    await server.kill();
    await server.start();
    relay.restore();
    await expect.poll(view.names).toEqual(['b', 'c']);
    expect(view.calls).toEqual(['reset', 'reset']);
    expect(view.logger.lines.map(({ error }) => error).join()).toContain('answered 410');
  });

  test('a server that is cut off from etcd is no contact', async () => {
    const { view, create } = await followNamespace(['a']);
    await server.killEtcd();
    await expectNoContact(view, 1);
    await server.start();
    await create('b');
    await expect.poll(view.names).toEqual(['a', 'b']);
    await expectContact(view);
  });

  test('storage that has gone back in time leads to a list', async () => {
    const { view, relay, path, create, createNamespace } = await followNamespace(['a']);
    for (let edit = 0; edit < 50; edit++) {
      await admin.request('PATCH', `${path}/a`, { body: { metadata: { labels: { edit: `${edit}` } } } });
    }
    await expectContact(view);
    relay.refuse();
    await server.wipe();
    await server.start();
    await server.installCrds();
    await createNamespace();
    await create('b');
    relay.restore();
    await expect.poll(view.names).toEqual(['b']);
  });
});
