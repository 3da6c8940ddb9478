import { readFileSync, writeFileSync } from 'node:fs';
import pLimit from 'p-limit';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { PREFETCH } from '../../operator/sources/broker/limits.ts';
import { activeMqMissing, startActiveMq } from '../rig/activemq.js';
import { pulsarMissing, startPulsar } from '../rig/pulsar.js';
import { produceWithPython, pythonMissing } from '../rig/python.js';
import { startRelay } from '../rig/relay.js';
import { describeWith } from '../rig/requires.ts';
import { waitFor } from '../rig/support.js';
import { createDeployment } from './deployment.ts';
import { allow, authentication, resource, tokenFor } from './fixtures.ts';
import { ANY_PORT, startPortcullis } from './processes.ts';

const TOPIC = 'iam-policy-updates';
const SUBSCRIPTION = 'portcullis.portcullis.default';
const QUEUE = '/queue/iam';

const revocation = (user) => ({ user_id: user, event_type: 'SESSION_REVOKED', is_authorized: false });
const portOf = (url) => Number(new URL(url).port);

// The tests share one installation, and each leaves it working.
describeWith(pulsarMissing() ?? activeMqMissing() ?? pythonMissing())('sources on real brokers', () => {
  let pulsar, activeMq, relays, deployment, operator, sidecar;

  const produce = (records, topic = TOPIC) => produceWithPython(pulsar.binaryUrl, topic, records);
  const send = { pulsar: produce, stomp: (records) => activeMq.send(QUEUE, records) };
  const backlog = {
    async pulsar(topic = TOPIC) {
      const stats = JSON.parse(await pulsar.admin('GET', `persistent/public/default/${topic}/stats`));
      return stats.subscriptions[SUBSCRIPTION].msgBacklog;
    },
    stomp: async () => (await activeMq.browse(QUEUE)).length,
  };
  const stompSource = (more) => ({
    stomp: { url: activeMq.url, login: activeMq.login, passcodeFile: deployment.path('passcode'), ...more },
  });
  const outcomeFor = async (user, claims, on = sidecar) => on.outcome('/orders/1', await tokenFor(user, claims));

  async function ask(path, { addresses } = operator) {
    const authorization = `Bearer ${readFileSync(addresses.apiTokenFile, 'utf8').trim()}`;
    return (await fetch(`http://${addresses.api}${path}`, { headers: { authorization } })).json();
  }
  const report = async (name, on) => (await ask('/v1/sources', on)).sources.find((each) => each.name === name);

  async function startOperator() {
    operator = await deployment.operator({
      policies: deployment.path('policies.yaml'),
      sources: deployment.path('sources.yaml'),
    });
  }

  async function startStandalone(name, sources) {
    writeFileSync(deployment.path(`${name}.yaml`), JSON.stringify(sources));
    const standalone = await startPortcullis('run', {
      policies: deployment.path('policies.yaml'),
      sources: deployment.path(`${name}.yaml`),
      'state-dir': deployment.path(name),
      // Every request in these tests is refused, so this is never called.
      upstream: `http://${sidecar.addresses.admin}`,
      namespace: 'shop',
      listen: ANY_PORT,
      admin: ANY_PORT,
      api: ANY_PORT,
    });
    onTestFinished(() => standalone.kill());
    return standalone;
  }

  beforeAll(async () => {
    await Promise.all([startPulsar().then((it) => (pulsar = it)), startActiveMq().then((it) => (activeMq = it))]);
    relays = { pulsar: await startRelay(portOf(pulsar.wsUrl)), stomp: await startRelay(portOf(activeMq.url)) };
    deployment = await createDeployment(pulsar);
    await pulsar.admin('PUT', 'persistent/public/default/spread/partitions', 3);
    await Promise.all([produce([revocation('early-pulsar')]), send.stomp([revocation('early-stomp')])]);

    const policy = resource('shop', 'orders', { authentication, rules: [allow('orders', '/orders/**')] });
    const sources = [
      { pulsar: { url: `ws://127.0.0.1:${relays.pulsar.port}`, topic: `persistent://public/default/${TOPIC}` } },
      { name: 'spread', pulsar: { topic: 'spread' } },
      stompSource({ url: `ws://127.0.0.1:${relays.stomp.port}`, destination: QUEUE }),
    ];
    writeFileSync(deployment.path('policies.yaml'), JSON.stringify(policy));
    writeFileSync(deployment.path('sources.yaml'), JSON.stringify(sources));
    writeFileSync(deployment.path('passcode'), `${activeMq.passcode}\n`);
    await startOperator();
    await operator.ready();
    sidecar = await deployment.sidecar('a', 'shop');
    await sidecar.ready();
  });

  afterAll(async () => {
    await deployment?.stop();
    await Promise.all([pulsar, activeMq, relays?.pulsar, relays?.stomp].map((each) => each?.stop()));
  });

  test.each(['pulsar', 'stomp'])('%s: takes what was sent before the first start, and says so', async (kind) => {
    await expect.poll(() => outcomeFor(`early-${kind}`)).toBe('401 revoked');
    await expect.poll(() => backlog[kind]()).toBe(0);
    expect(await report(kind)).toMatchObject({ kind, state: 'connected', counts: { stored: 1 } });
    expect(await operator.metric(`event_source_up{source="${kind}",kind="${kind}"}`)).toBe(1);
    expect(await operator.metric(`event_source_outcomes_total{source="${kind}",outcome="stored"}`)).toBe(1);
    expect((await ask(`/v1/events?user=early-${kind}`)).events).toMatchObject([{ source: kind }]);
    expect((await operator.inspect('/v1/sources')).status).toBe(401);
  });

  test("pulsar: reads a partitioned topic at the operator's own URL", async () => {
    const users = ['p0', 'p1', 'p2', 'p3', 'p4', 'p5'];
    await produce(
      users.map((user) => JSON.stringify({ type: 'USER_BLOCKED', user })),
      'spread',
    );
    for (const user of users) await expect.poll(() => outcomeFor(user)).toBe('403 user_blocked');
    for (const partition of [0, 1, 2]) await expect.poll(() => backlog.pulsar(`spread-partition-${partition}`)).toBe(0);
  });

  test("pulsar: gets past null values, which Pulsar's WebSocket API cannot deliver", async () => {
    await produce([null, null, null, null, revocation('after-null')], 'spread');
    await expect.poll(() => outcomeFor('after-null')).toBe('401 revoked');
  });

  test('pulsar: keeps what it cannot read on the dead-letter topic, and moves on', async () => {
    await produce(['not json', { ...revocation('x'), event_type: 'LUNCH' }, 'x'.repeat(2e6), revocation('after-bad')]);
    await expect.poll(() => outcomeFor('after-bad')).toBe('401 revoked');
    await expect.poll(() => backlog.pulsar()).toBe(0);

    const letters = [];
    const path = `persistent/public/default/${TOPIC}-${SUBSCRIPTION}-DLQ/portcullis-dead-letters`;
    const consumer = new WebSocket(`${pulsar.wsUrl}/ws/v2/consumer/${path}?subscriptionType=Shared`);
    onTestFinished(() => consumer.terminate());
    consumer.on('message', (frame) => letters.push(JSON.parse(frame)));
    await expect
      .poll(() => letters.map(({ properties }) => properties['portcullis-reason']))
      .toEqual(['the message is not JSON', expect.stringMatching(/^event_type: must be/), 'the message is over 1 MB']);
    expect(atob(letters[0].payload)).toBe('not json');
    expect(letters[2].properties['portcullis-truncated']).toBe('true');
  });

  test('stomp: keeps what it cannot read in the dead-letter queue, and moves on', async () => {
    const notUtf8 = Buffer.alloc(40_000, 0xff);
    await send.stomp(['not json', { type: 'USER_BLOCKED' }, notUtf8, 'x'.repeat(6e6), '', revocation('after-worse')]);
    await expect.poll(() => outcomeFor('after-worse')).toBe('401 revoked');
    await expect.poll(() => backlog.stomp()).toBe(0);
    const letters = await activeMq.browse(`${QUEUE}.dead`);
    expect(letters.map(({ headers }) => headers['portcullis-reason'])).toEqual([
      'the message is not JSON',
      'USER_BLOCKED needs user or email',
      'the message is not JSON',
      'the message is over 1 MB',
      'the message is not JSON',
    ]);
    expect(letters[0]).toMatchObject({ body: 'not json', headers: { 'portcullis-destination': QUEUE } });
  });

  test('stomp: a dead letter that the broker refuses stays in the queue, and holds no event back', async () => {
    const destination = '/queue/other';
    const standalone = await startStandalone('refused', [stompSource({ destination, deadLetter: '/queue/closed' })]);
    await activeMq.send(destination, ['not json', revocation('first')]);
    await expect.poll(async () => (await report('stomp', standalone)).problem).toMatch(/not authorized to write/);
    await activeMq.send(destination, [revocation('second')]);
    for (const user of ['first', 'second']) {
      await expect.poll(() => outcomeFor(user, {}, standalone)).toBe('401 revoked');
    }
    await expect.poll(() => activeMq.browse(destination)).toMatchObject([{ body: 'not json' }]);
  });

  test('run: rereads a wrong passcode, shows it nowhere, and has a Pulsar subscription of its own', async () => {
    const passcodeFile = deployment.path('rotating');
    writeFileSync(passcodeFile, 'an-outdated-passcode');
    const standalone = await startStandalone('rotated', [
      stompSource({ destination: '/queue/rotated', passcodeFile }),
      { pulsar: { url: pulsar.wsUrl, topic: TOPIC } },
    ]);
    await expect.poll(async () => (await report('stomp', standalone)).problem).toMatch(/password is invalid/);
    const shown = JSON.stringify(await ask('/v1/sources', standalone));
    writeFileSync(passcodeFile, activeMq.passcode);
    await activeMq.send('/queue/rotated', [revocation('rotated')]);
    await produce([revocation('heard-by-both')]);
    await expect.poll(() => outcomeFor('rotated', {}, standalone)).toBe('401 revoked');
    for (const on of [standalone, sidecar])
      await expect.poll(() => outcomeFor('heard-by-both', {}, on)).toBe('401 revoked');

    expect(await standalone.stop()).toEqual({ code: 0, signal: null });
    for (const secret of ['an-outdated-passcode', activeMq.passcode]) {
      expect(shown + standalone.output()).not.toContain(secret);
    }
  });

  /**
   * Stops a stream half-way, by losing the source's acknowledgements: its first events are stored and will be delivered
   * again, and the rest are yet to come. Then the first user logs in anew.
   */
  async function interruptedStream(kind, name) {
    const users = Array.from({ length: PREFETCH + 100 }, (_, index) => `${name}-${kind}-${index}`);
    await expect.poll(async () => (await report(kind)).state).toBe('connected');
    relays[kind].muteClients();
    await send[kind](users.map(revocation));
    await expect.poll(() => outcomeFor(users[0])).toBe('401 revoked');
    const login = { iat: Math.floor(Date.now() / 1000) + 1 };
    await waitFor('the second of the login to pass', () => Date.now() > (login.iat + 1) * 1000);

    return async function expectEachEventOnce() {
      await expect.poll(() => backlog[kind]()).toBe(0);
      const limit = pLimit(8);
      await limit.map(users, (user) => waitFor(user, async () => (await outcomeFor(user)) === '401 revoked'));
      expect(await outcomeFor(users[0], login)).toBe('200');
      const { events } = await ask(`/v1/events?source=${kind}&limit=${3 * users.length}`);
      const listed = events.map(({ user }) => user).filter((user) => user.startsWith(`${name}-`));
      expect(listed.toSorted()).toEqual(users.toSorted());
    };
  }

  test('the operator is killed in mid-stream', async () => {
    const checks = await Promise.all(['pulsar', 'stomp'].map((kind) => interruptedStream(kind, 'operator')));
    await operator.kill();
    for (const relay of Object.values(relays)) relay.drop();
    await startOperator();
    for (const expectEachEventOnce of checks) await expectEachEventOnce();
  });

  test('ActiveMQ is killed in mid-stream', async () => {
    const expectEachEventOnce = await interruptedStream('stomp', 'activemq');
    await activeMq.kill();
    await expect.poll(() => operator.metric('event_source_up{source="stomp",kind="stomp"}')).toBe(0);
    await activeMq.start();
    await expectEachEventOnce();
  });

  test('Pulsar is killed in mid-stream, and the STOMP source waits for the log', async () => {
    const expectEachEventOnce = await interruptedStream('pulsar', 'pulsar');
    await pulsar.kill();
    await send.stomp([revocation('meanwhile')]);
    await expect.poll(async () => (await report('stomp')).state).toBe('waiting_for_log');
    expect(await backlog.stomp()).toBe(1);
    await pulsar.start();
    await expectEachEventOnce();
    await expect.poll(() => outcomeFor('meanwhile')).toBe('401 revoked');
    await expect.poll(() => backlog.stomp()).toBe(0);
  });
});
