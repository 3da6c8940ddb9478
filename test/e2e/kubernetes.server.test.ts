import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { kubernetesMissing, startApiServer } from '../rig/kubernetes.js';
import { pulsarMissing, startPulsar } from '../rig/pulsar.js';
import { describeWith } from '../rig/requires.ts';
import { waitFor } from '../rig/support.js';
import { createDeployment, outcomeOn } from './deployment.ts';
import { allow, authentication, deny, open, resource, tokenFor } from './fixtures.ts';

const selector = { matchLabels: { app: 'orders' } };
const orders = (...rules) => resource('shop', 'orders', { selector, authentication, rules });
const customers = allow('customers', '/orders/**', { subjects: { roles: ['customer'] } });
const customer = (name, claims) => tokenFor(name, { roles: ['customer'], ...claims });

// The tests share one installation, and build on each other.
describeWith(kubernetesMissing() ?? pulsarMissing())('from kubectl to three sidecars, through Pulsar', () => {
  let cluster, pulsar, deployment, operator, shop, lab, bob;

  const apply = (...objects) =>
    cluster.kubectl(['apply', '-f', '-'], objects.map((each) => stringify(each)).join('---\n'));
  const remove = (object) => cluster.kubectl(['delete', '-f', '-'], stringify(object));
  const read = async ({ kind, metadata }) =>
    JSON.parse(await cluster.kubectl(['get', kind, metadata.name, '-n', metadata.namespace, '-o', 'json']));
  const namespace = (name, labels) => ({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
  const startOperator = async () => {
    operator = await deployment.operator({ kubeconfig: cluster.kubeconfig });
    await operator.ready();
  };

  /** The stored resource, once its Ready condition has this reason for its newest generation. */
  const settled = (object, reason = 'Published') =>
    waitFor(`the status of ${object.metadata.name} to be ${reason}`, async () => {
      const stored = await read(object);
      const ready = stored.status?.conditions.find(({ type }) => type === 'Ready');
      const isCurrent = stored.status?.observedGeneration === stored.metadata.generation;
      return isCurrent && ready.reason === reason && { ...stored, ready };
    });

  /** By the API server's own count, which includes writes that change nothing. */
  async function statusWrites() {
    const options = { ca: readFileSync(cluster.caFile), headers: { authorization: `Bearer ${cluster.token}` } };
    const [response] = await once(get(`${cluster.url}/metrics`, options), 'response');
    const lines = (await text(response)).split('\n');
    return lines
      .filter((line) => /^apiserver_request_total.*resource="accesspolicies".*subresource="status"/.test(line))
      .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  /** Waits until the sidecars have heard all that the operator knows now. */
  async function caughtUp(sidecars) {
    const since = Date.now();
    for (const sidecar of sidecars) {
      await waitFor('a newer state', async () => {
        const askedAt = Date.now();
        return askedAt - (await sidecar.status()).stateAgeSeconds * 1000 > since;
      });
    }
  }

  beforeAll(async () => {
    await Promise.all([
      startPulsar().then((started) => (pulsar = started)),
      startApiServer().then((started) => (cluster = started).installCrds()),
    ]);
    await apply(namespace('shop', { tier: 'prod' }), namespace('lab'), namespace('portcullis-system'));
    deployment = await createDeployment(pulsar);
    await startOperator();
    [lab, ...shop] = await Promise.all([
      deployment.sidecar('lab', 'lab'),
      ...['a', 'b', 'c'].map((name) => deployment.sidecar(name, 'shop')),
    ]);
    await Promise.all([lab, ...shop].map((sidecar) => sidecar.ready()));
    bob = await customer('bob');
  });
  afterAll(() => Promise.all([deployment?.stop(), cluster?.stop(), pulsar?.stop()]));

  test('a namespace with no policy gets ready, and denies', async () => {
    expect(await lab.status()).toMatchObject({ ready: true, resources: [] });
    expect(await lab.outcome('/orders/1', bob)).toBe('403 denied');
  });

  test('an applied policy gates the app, and one event revokes a user on all three', async () => {
    const alice = await customer('alice');
    await apply(orders(customers));
    await expect.poll(() => outcomeOn(shop, '/orders/1', alice)).toBe('200');
    expect((await shop[0].get('/orders/1', alice)).text).toBe('alice');
    expect(await outcomeOn(shop, '/orders/1')).toBe('401 unauthenticated');
    expect(await outcomeOn(shop, '/orders/1', await tokenFor('guest'))).toBe('403 denied');
    expect(await lab.outcome('/orders/1', alice)).toBe('403 denied');

    const { status, json } = await operator.post('/v1/events', { type: 'SESSION_REVOKED', user: 'alice' });
    expect(status).toBe(202);
    await expect.poll(() => outcomeOn(shop, '/orders/1', alice)).toBe('401 revoked');
    expect(await outcomeOn(shop, '/orders/1', bob)).toBe('200');
    const laterLogin = await customer('alice', { iat: Math.floor(Date.parse(json.events[0].time) / 1000) + 1 });
    expect(await outcomeOn(shop, '/orders/1', laterLogin)).toBe('200');
  });

  test('edits and deletes reach every sidecar, and status follows the generation', async () => {
    const extra = (path) => resource('shop', 'extra', { rules: [open('open', path)] });
    await apply(extra('/one'));
    await expect.poll(() => outcomeOn(shop, '/one')).toBe('200');
    await apply(extra('/two'));
    await expect.poll(() => outcomeOn(shop, '/two')).toBe('200');
    expect(await outcomeOn(shop, '/one', bob)).toBe('403 denied');
    expect((await settled(extra('/two'))).ready).toMatchObject({ status: 'True', observedGeneration: 2 });
    await remove(extra('/two'));
    await expect.poll(() => outcomeOn(shop, '/two', bob)).toBe('403 denied');
  });

  test('a change of labels alone publishes nothing, and leaves status alone', async () => {
    await settled(orders());
    const counts = () => Promise.all([operator.metric('policy_publications_total'), statusWrites()]);
    await caughtUp(shop);
    const before = await counts();
    await cluster.kubectl(['label', '-n', 'shop', 'accesspolicy', 'orders', 'team=a']);
    await cluster.kubectl(['label', 'namespace', 'shop', 'team=a']);
    await caughtUp(shop);
    expect(before).not.toContain(0);
    expect(await counts()).toEqual(before);
  });

  test('a PluginChain is published', async () => {
    const plugins = [{ name: 'headers', config: { response: { remove: ['server'] } } }];
    const chain = resource('shop', 'orders', { selector, match: { paths: ['/api/**'] }, plugins }, 'PluginChain');
    const kinds = async () => (await shop[0].status()).resources.map(({ kind }) => kind);
    await apply(chain);
    await expect.poll(kinds).toContain('PluginChain');
    await expect.poll(async () => (await read(chain)).status?.observedGeneration).toBe(1);
    await remove(chain);
    await expect.poll(kinds).toEqual(['AccessPolicy']);
  });

  test('invalid edits keep the last good version, also across a restart of the operator', async () => {
    const mistakes = [
      { name: 'typo', edit: { subject: { roles: ['admin'] } }, field: 'spec.rules[0].subject' },
      { name: 'cel', edit: { when: 'identity.subject ==' }, field: 'spec.rules[0].when' },
      { name: 'blank', edit: { subjects: null }, field: 'spec.rules[0].subjects' },
    ];
    const policy = (name, rest) => resource('shop', name, { rules: [allow('admins', `/${name}`, rest)] });
    const good = mistakes.map(({ name }) => policy(name, { subjects: { roles: ['admin'] } }));
    const admin = await tokenFor('root', { roles: ['admin'] });
    const expectGoodVersions = async () => {
      await caughtUp(shop);
      for (const { name } of mistakes) {
        expect(await outcomeOn(shop, `/${name}`, admin), name).toBe('200');
        expect(await outcomeOn(shop, `/${name}`, bob), name).toBe('403 denied');
      }
    };
    await apply(...good);
    for (const each of good) await settled(each);

    await apply(...mistakes.map(({ name, edit }) => policy(name, edit)));
    const versions = [];
    for (const { name, field } of mistakes) {
      const { ready, metadata } = await settled(policy(name), 'Invalid');
      expect(ready.status).toBe('False');
      expect(ready.message).toContain(field);
      expect(ready.message).toContain('Generation 1 stays in force');
      versions.push(metadata.resourceVersion);
    }
    await expectGoodVersions();

    await operator.kill();
    await startOperator();
    await expectGoodVersions();
    const after = await Promise.all(good.map(read));
    expect(after.map(({ metadata }) => metadata.resourceVersion)).toEqual(versions);

    await apply(...good);
    for (const each of good) expect((await settled(each)).ready.observedGeneration).toBe(3);
  });

  test('with no good version a policy denies all, in its own namespace only', async () => {
    const everything = resource('lab', 'everything', { rules: [open('open', '/**')] });
    await apply(everything);
    await expect.poll(() => lab.outcome('/a')).toBe('200');
    // The field is refused outside the operator's namespace.
    const broken = resource('lab', 'broken', { namespaceSelector: {}, rules: [deny('closed', '/orders/**')] });
    await apply(broken);
    await expect.poll(() => lab.outcome('/a')).toBe('403 denied');
    expect((await settled(broken, 'Invalid')).ready.message).toContain('spec.namespaceSelector');
    expect(await outcomeOn(shop, '/orders/1', bob)).toBe('200');
    await remove(broken);
    await expect.poll(() => lab.outcome('/a')).toBe('200');
  });

  test("a cluster-wide Deny beats a team's Allow, in the namespaces that it selects", async () => {
    const spec = { namespaceSelector: { matchLabels: { tier: 'prod' } }, rules: [deny('closed', '/orders/export')] };
    const guard = resource('portcullis-system', 'guard', spec);
    await apply(guard);
    await expect.poll(() => outcomeOn(shop, '/orders/export', bob)).toBe('403 denied');
    await settled(guard);
    expect(await outcomeOn(shop, '/orders/1', bob)).toBe('200');
    expect(await lab.outcome('/orders/export')).toBe('200');
    await cluster.kubectl(['label', 'namespace', 'lab', 'tier=prod']);
    await expect.poll(() => lab.outcome('/orders/export')).toBe('403 denied');
    await remove(guard);
    await expect.poll(() => outcomeOn([...shop, lab], '/orders/export', bob)).toBe('200');
  });

  test('while the API server is away the state ages and events flow; then edits arrive again', async () => {
    await cluster.kill();
    const carol = await customer('carol');
    expect((await operator.post('/v1/events', { type: 'USER_BLOCKED', user: 'carol' })).status).toBe(202);
    await expect.poll(() => outcomeOn(shop, '/orders/1', carol)).toBe('403 user_blocked');
    await expect.poll(() => shop[0].metric('state_age_seconds')).toBeGreaterThan(12);
    const { topics } = await shop[0].status();
    expect(topics.policy.ageSeconds).toBeGreaterThan(topics.events.ageSeconds);
    expect(await outcomeOn(shop, '/orders/1', bob)).toBe('200');

    await cluster.start();
    await apply(orders(customers, open('docs', '/docs')));
    await expect.poll(() => outcomeOn(shop, '/docs')).toBe('200');
    await caughtUp(shop);
  });

  test('every process stops cleanly on SIGTERM', async () => {
    const exits = await Promise.all([operator, lab, ...shop].map((child) => child.stop(60_000)));
    expect(exits.map(({ code }) => code)).toEqual([0, 0, 0, 0, 0]);
  });
});
