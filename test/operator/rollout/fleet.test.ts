import { describe, expect, test } from 'vitest';
import { Model } from '../../../operator/model.ts';
import { Fleet } from '../../../operator/rollout/fleet.ts';
import { podOf, trimPod } from '../../../operator/rollout/pods.ts';
import { MAX_POLLS_IN_FLIGHT, MAX_POLLS_PER_SECOND } from '../../../operator/rollout/poller.ts';
import { summarize } from '../../../operator/status/summary.ts';
import { manualClock } from '../../support/clock.ts';
import { checked, goodSpec, OPERATOR_NAMESPACE } from '../resources.ts';

const forOrders = { ...goodSpec, selector: { matchLabels: { app: 'orders' } } };
const holding = (generation, more = {}) => ({ ready: true, resources: [{ uid: 'first', generation }], ...more });

/** The pod's address is its name. */
function pod(
  name,
  { sidecar = true, app = 'orders', hash = 'aaa', namespace = 'shop', started = true, ...metadata } = {},
) {
  const labels = { app, 'pod-template-hash': hash };
  return podOf(
    trimPod({
      metadata: { uid: name, name, namespace, generateName: `${app}-${hash}-`, labels, ...metadata },
      spec: { initContainers: sidecar ? [{ name: 'portcullis' }] : undefined },
      status: { podIP: started ? name : undefined },
    }),
  );
}

function setUp(pods, { id = 'shop/orders', spec = forOrders, answer = async () => holding(1) } = {}) {
  const clock = manualClock();
  const model = new Model();
  for (const name of ['shop', 'bank']) model.setNamespace(name, new Map());
  model.apply(checked(id, spec));
  const polls = [];
  const fetchReport = (ip) => {
    polls.push(ip);
    return answer(ip);
  };
  const fleet = new Fleet({ model, fetchReport, onChange() {}, clock });
  fleet.reset(pods);
  const status = () => {
    const [entry] = model.entries.values();
    const { sidecars, conditions } = summarize(entry, true, {}, 0, fleet.rolloutOf(entry));
    const [, ready, covered] = conditions;
    return { line: `${ready.status} ${sidecars} ${ready.reason}`, message: ready.message, covered: covered.reason };
  };
  return { clock, model, fleet, polls, status };
}

describe('status', () => {
  const bare = { sidecar: false };
  test.each([
    [
      'all enforce',
      [pod('a'), pod('b'), pod('c'), pod('other', { app: 'web', ...bare })],
      {},
      'True 3/3 Enforced',
      'AllGated',
    ],
    [
      'no pod is selected',
      [pod('a', { app: 'web' }), pod('b', { namespace: 'bank' })],
      {},
      'False 0/0 NoPodsSelected',
      'AllGated',
    ],
    [
      'no pod has a sidecar',
      [pod('a', bare)],
      { spec: goodSpec },
      'False 0/0 PodsWithoutSidecar',
      'PodsWithoutSidecar',
    ],
    [
      'a pod that it picks has none',
      [pod('a'), pod('b', { ...bare, generateName: 'job-' })],
      {},
      'False 1/1 PodsWithoutSidecar',
      'PodsWithoutSidecar',
    ],
    [
      'another pod in its namespace has none',
      [pod('a'), pod('b', { ...bare, app: 'web' })],
      { spec: goodSpec },
      'True 1/1 Enforced',
      'PodsWithoutSidecar',
    ],
    [
      'a workload is half injected',
      [pod('a'), pod('old', { ...bare, hash: 'bbb' })],
      { spec: goodSpec },
      'False 1/1 RollingOut',
      'PodsWithoutSidecar',
    ],
    [
      'the ungated pod is terminating, and may still serve',
      [pod('a'), pod('old', { ...bare, deletionTimestamp: 'now' })],
      {},
      'False 1/1 RollingOut',
      'PodsWithoutSidecar',
    ],
    [
      'the terminating pods are gated or never started',
      [
        pod('a'),
        pod('old', { deletionTimestamp: 'now' }),
        pod('unborn', { ...bare, started: false, deletionTimestamp: 'now' }),
      ],
      {},
      'True 1/1 Enforced',
      'AllGated',
    ],
    ['the only pod is not scheduled', [pod('a', { started: false })], {}, 'False 0/0 RollingOut', 'AllGated'],
    [
      'one is behind',
      [pod('a'), pod('b')],
      { answer: async (ip) => holding(ip === 'a' ? 1 : 0) },
      'False 1/2 RollingOut',
      'AllGated',
    ],
    [
      'one holds an earlier resource of that name',
      [pod('a')],
      { answer: async () => holding(1, { resources: [{ uid: 'old', generation: 1 }] }) },
      'False 0/1 RollingOut',
      'AllGated',
    ],
    [
      'one does not answer',
      [pod('a')],
      { answer: () => Promise.reject(new Error('refused')) },
      'False 0/1 RollingOut',
      'AllGated',
    ],
    [
      'one cannot read it',
      [pod('a')],
      { answer: async () => holding(1, { resources: [{ uid: 'first', error: 'unknown field' }] }) },
      'False 0/1 SidecarRefused',
      'AllGated',
    ],
    [
      'one is in audit mode',
      [pod('a')],
      { answer: async () => holding(1, { mode: 'audit' }) },
      'True 1/1 Enforced',
      'PodsInAuditMode',
    ],
    [
      'it is cluster-wide',
      [pod('a'), pod('b', { namespace: 'bank' }), pod('c', { ...bare, generateName: 'job-' })],
      { id: `${OPERATOR_NAMESPACE}/all`, spec: { ...forOrders, namespaceSelector: {} } },
      'True 2/2 Enforced',
      'PodsWithoutSidecar',
    ],
  ])('when %s', async (_, pods, options, line, covered) => {
    const { clock, status } = setUp(pods, options);
    await clock.advance(1000);
    expect(status()).toMatchObject({ line, covered });
  });

  test('names a few of the pods that it waits for', async () => {
    const { clock, status } = setUp(
      [...'edcba'].map((name) => pod(name)),
      { answer: async () => holding(0) },
    );
    await clock.advance(1000);
    expect(status().message).toBe(
      '0 of 5 sidecars enforce this generation. Waiting for shop/a, shop/b, shop/c and 2 more.',
    );
  });

  test('forgives one lost poll, but not two', async () => {
    let failures = 0;
    const answer = async () => (failures-- > 0 ? Promise.reject(new Error('timeout')) : holding(1));
    const { clock, status } = setUp([pod('a')], { answer });
    await clock.advance(1000);
    const seen = new Set();
    for (const lost of [1, 2]) {
      failures = lost;
      for (let step = 0; step < 350; step++) seen.add(await clock.advance(100).then(() => `${lost} ${status().line}`));
    }
    expect([...seen]).toEqual(['1 True 1/1 Enforced', '2 True 1/1 Enforced', '2 False 0/1 RollingOut']);
  });
});

describe('with 5,000 pods', () => {
  const many = Array.from({ length: 5000 }, (_, at) => pod(`pod-${at}`, { namespace: at < 3 ? 'shop' : 'bank' }));

  test('the rate is bounded, every pod is reached, and a change is asked about first', async () => {
    let generation = 1;
    const { clock, model, fleet, polls, status } = setUp(many, { answer: async () => holding(generation) });
    await clock.advance(35_000);
    expect(new Set(polls).size).toBe(5000);
    expect(polls.length).toBeLessThanOrEqual(35 * MAX_POLLS_PER_SECOND);

    model.apply(checked('shop/orders', forOrders, { generation: ++generation }));
    fleet.expectChange('shop');
    await clock.advance(100);
    expect(status().line).toBe('True 3/3 Enforced');
  });

  test('pods that hang hold a bounded number of calls', async () => {
    const { clock, polls } = setUp(many, { answer: () => new Promise(() => {}) });
    await clock.advance(2000);
    expect(polls).toHaveLength(MAX_POLLS_IN_FLIGHT);
  });
});

test('a key is trusted once every sidecar that answers has it', async () => {
  const keys = { a: ['old', 'new'], b: ['old'] };
  const answer = async (ip) =>
    keys[ip] ? holding(1, { trustedKeys: [...keys[ip]] }) : Promise.reject(new Error('down'));
  const { clock, fleet } = setUp([pod('a'), pod('b'), pod('down'), pod('bare', { sidecar: false })], { answer });
  expect(fleet.trusts('old')).toBe(false);
  await clock.advance(1000);
  expect([fleet.trusts('old'), fleet.trusts('new')]).toEqual([true, false]);
  keys.b.push('new');
  await clock.advance(30_000);
  expect(fleet.trusts('new')).toBe(true);
});
