import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { signingKeyOf } from '../../bus/log/keys.ts';
import { EVENTS_TOPIC, policyTopic, seal } from '../../bus/log/message.ts';
import { openPulsar } from '../bus/transports/open-pulsar.ts';
import { pulsarMissing, startPulsar } from '../rig/pulsar.js';
import { describeWith } from '../rig/requires.ts';
import { waitFor } from '../rig/support.js';
import { createDeployment, outcomeOn } from './deployment.ts';
import { allow, authentication, open, resource, tokenFor } from './fixtures.ts';

const POLICIES = [
  resource('shop', 'orders', { authentication, rules: [allow('orders', '/orders/**')] }),
  resource('shop', 'payments', { maxStaleness: '10s', rules: [allow('payments', '/payments/**')] }),
  resource('lab', 'everything', { rules: [open('open', '/**')] }),
];

// The tests share one installation, and each leaves it working.
describeWith(pulsarMissing())('the operator and sidecars, through faults', () => {
  let pulsar, deployment, operator, sidecars, bob;

  const startOperator = async () => {
    operator = await deployment.operator({ policies: deployment.path('policies.yaml') });
  };
  const writePolicies = (policies) =>
    writeFileSync(deployment.path('policies.yaml'), policies.map((each) => JSON.stringify(each)).join('\n---\n'));
  const removeCopy = () => rmSync(deployment.path('operator', EVENTS_TOPIC), { recursive: true });
  const revoke = async (user) =>
    (await operator.post('/v1/events', { id: user, type: 'SESSION_REVOKED', user })).status;
  const outcomeFor = async (user, on = sidecars) => outcomeOn(on, '/orders/1', await tokenFor(user));
  const complaint = async () => (await operator.inspect('/readyz')).text;

  /** Shows that events flow from the API to every running sidecar. */
  async function revokeEverywhere(user) {
    await expect.poll(() => revoke(user)).toBe(202);
    await expect.poll(() => outcomeFor(user)).toBe('401 revoked');
  }

  /** A sidecar with an empty disk, so that all it knows comes from the log. */
  async function newcomer(name) {
    const sidecar = await deployment.sidecar(name, 'shop');
    onTestFinished(() => sidecar.kill());
    return sidecar;
  }

  async function expectLogToHold(name, users) {
    const sidecar = await newcomer(name);
    await sidecar.ready();
    for (const user of users) expect(await outcomeFor(user, [sidecar]), user).toBe('401 revoked');
    expect(await outcomeFor('bob', [sidecar])).toBe('200');
  }

  beforeAll(async () => {
    pulsar = await startPulsar();
    deployment = await createDeployment(pulsar);
    writePolicies(POLICIES);
    await startOperator();
    await operator.ready();
    sidecars = await Promise.all(['a', 'b'].map((name) => deployment.sidecar(name, 'shop')));
    await Promise.all(sidecars.map((sidecar) => sidecar.ready()));
    bob = await tokenFor('bob');
  });
  afterAll(() => Promise.all([deployment?.stop(), pulsar?.stop()]));

  test('forged, replayed and misdirected messages change nothing, and are counted', async () => {
    const transport = await openPulsar({ url: pulsar.wsUrl });
    onTestFinished(() => transport.close());
    const recordWith = async (topic, text) => {
      const records = [];
      const reader = await transport.openReader(topic, 'earliest', {
        onRecord: (bytes) => records.push(bytes),
        onEnd() {},
      });
      return waitFor(text, () => records.find((bytes) => bytes.includes(text))).finally(() => reader.close());
    };
    const rejected = async (reason) => sidecars[0].metric(`log_rejected_total{reason="${reason}"}`);

    writePolicies([...POLICIES, resource('shop', 'withdrawn', { rules: [open('open', '/admin')] })]);
    await expect.poll(() => outcomeOn(sidecars, '/admin')).toBe('200');
    writePolicies(POLICIES);
    await expect.poll(() => outcomeOn(sidecars, '/admin', bob)).toBe('403 denied');
    await revokeEverywhere('eve');

    const withdrawn = await recordWith(policyTopic('shop'), 'withdrawn');
    const revocation = await recordWith(EVENTS_TOPIC, '"eve"');
    const stranger = signingKeyOf(generateKeyPairSync('ed25519').privateKey);
    const header = { kind: 'update', epoch: Date.now() * 2, seq: 0, time: Date.now() };
    const payload = Buffer.from(
      revocation
        .subarray(revocation.lastIndexOf('\n') + 1)
        .toString()
        .replaceAll('eve', 'bob'),
    );
    const altered = Buffer.from(revocation);
    altered.write('"user":"bob"', altered.indexOf('"user":"eve"'));

    for (const [topic, bytes, reason] of [
      [policyTopic('shop'), withdrawn, 'repeat'],
      [policyTopic('shop'), await recordWith(policyTopic('lab'), 'everything'), 'bad_signature'],
      [EVENTS_TOPIC, seal(`${transport.scope}/${EVENTS_TOPIC}`, stranger, header, payload), 'unknown_key'],
      [EVENTS_TOPIC, altered, 'bad_signature'],
      [EVENTS_TOPIC, revocation, 'repeat'],
      [EVENTS_TOPIC, Buffer.from('{"type":"USER_BLOCKED","user":"bob"}'), 'malformed'],
    ]) {
      const before = await rejected(reason);
      const writer = await transport.openWriter(topic);
      await writer.append(bytes).finally(() => writer.close());
      await expect.poll(() => rejected(reason), { message: reason }).toBeGreaterThan(before);
    }
    await revokeEverywhere('after-forgery');
    expect(await outcomeFor('bob')).toBe('200');
    expect(await outcomeOn(sidecars, '/admin', bob)).toBe('403 denied');
  });

  test('a 202 survives SIGKILL of the operator, with its copy on disk or without', async () => {
    expect(await revoke('with-copy')).toBe(202);
    await operator.kill();
    await startOperator();
    await expect.poll(() => revoke('without-copy')).toBe(202);
    await operator.kill();
    removeCopy();
    await startOperator();
    await revokeEverywhere('after-restart');
    await expectLogToHold('after-sigkill', ['eve', 'with-copy', 'without-copy']);
  });

  test('a lost key is not replaced', async () => {
    await operator.kill();
    const [key, publicKey] = ['signing-key.pem', 'public-key.pem'].map((name) => deployment.path('operator', name));
    const published = readFileSync(publicKey, 'utf8');
    renameSync(key, `${key}.saved`);
    await expect(startOperator()).rejects.toThrow(/signing-key\.pem is missing.*Restore the key/);
    expect(readFileSync(publicKey, 'utf8')).toBe(published);
    renameSync(`${key}.saved`, key);

    const flags = { policies: deployment.path('policies.yaml'), 'state-dir': deployment.path('empty') };
    operator = await deployment.operator(flags);
    await expect.poll(complaint).toContain('a key that this operator lacks');
    expect(await revoke('bob')).toBe(503);
    await operator.kill();

    await startOperator();
    await revokeEverywhere('after-key');
  });

  test('with Pulsar away sidecars serve from what they have, and all recover', async () => {
    await expect.poll(() => outcomeOn(sidecars, '/payments/1', bob)).toBe('200');
    await pulsar.kill();
    expect(await revoke('during-outage')).toBe(503);

    await sidecars[1].kill();
    const [restarted, fresh] = await Promise.all([deployment.sidecar('b', 'shop'), newcomer('in-outage')]);
    sidecars[1] = restarted;
    await restarted.ready();
    await expect.poll(() => outcomeOn(sidecars, '/payments/1', bob)).toBe('503 stale');
    expect(await outcomeFor('bob')).toBe('200');
    expect(await outcomeFor('after-key')).toBe('401 revoked');
    expect(await outcomeFor('bob', [fresh])).toBe('503 not_ready');
    expect((await fresh.inspect('/readyz')).status).toBe(503);

    await pulsar.start();
    await revokeEverywhere('during-outage');
    await expect.poll(() => outcomeOn([...sidecars, fresh], '/payments/1', bob)).toBe('200');
    expect(await outcomeFor('eve', [fresh])).toBe('401 revoked');
  });

  test("a wiped Pulsar is filled again from the operator's copy", async () => {
    await Promise.all([pulsar.wipe(), operator.kill()]);
    await Promise.all([pulsar.start(), startOperator()]);
    await revokeEverywhere('after-wipe');
    await expectLogToHold('after-wipe', ['eve', 'without-copy', 'during-outage', 'after-wipe']);
  });

  test('with the log and the copy both gone, the operator waits for an administrator', async () => {
    await Promise.all([pulsar.wipe(), operator.kill()]);
    removeCopy();
    await Promise.all([pulsar.start(), startOperator()]);
    await expect.poll(complaint).toContain('/v1/recover');
    const fresh = await newcomer('after-loss');
    expect(await revoke('after-loss')).toBe(503);

    // A restart is not an administrator's word.
    await operator.kill();
    await startOperator();
    await expect.poll(complaint).toContain('/v1/recover');
    await expect.poll(async () => (await fresh.status()).topics.policy.ageSeconds).toBeDefined();
    expect(await outcomeFor('eve', [fresh])).toBe('503 not_ready');

    expect((await operator.post('/v1/recover', { acceptDataLoss: true })).status).toBe(202);
    await revokeEverywhere('after-loss');
    await expect.poll(() => outcomeFor('after-loss', [fresh])).toBe('401 revoked');
    expect(await outcomeFor('eve')).toBe('401 revoked');

    await sidecars[0].kill();
    sidecars[0] = await deployment.sidecar('a', 'shop');
    await sidecars[0].ready();
    expect(await outcomeFor('eve')).toBe('401 revoked');
    expect(await outcomeFor('bob')).toBe('200');
  });
});
