import { expect, test } from 'vitest';
import { tokenFor } from '../../e2e/fixtures.ts';
import { waitFor } from '../../rig/support.js';
import { expectNoFailureDuring } from '../load.ts';
import { GRACEFUL, INJECT, pod } from '../manifests.ts';
import { addressOf, OPERATOR_NAMESPACE, PATIENCE } from '../site.ts';

const names = (pods) => pods.map(({ metadata }) => metadata.name);
const inCommon = (before, after) => names(after).filter((name) => names(before).includes(name));

/** All under load on the shop. */
export function changes(site) {
  test('a rolling update of the app', async () => {
    const before = await site.rolledOut('shop', 'orders');
    await expectNoFailureDuring(site, async () => {
      await site.kubectl('shop', 'rollout', 'restart', 'deployment/orders');
      expect(inCommon(before, await site.rolledOut('shop', 'orders'))).toEqual([]);
    });
  });

  test('a helm upgrade that replaces both replicas', async () => {
    const before = await site.operators();
    await expectNoFailureDuring(site, async () => {
      // The rotation below needs the short overlap.
      await site.helm('upgrade', { keys: { overlap: '15s' } });
      expect(inCommon(before, await site.operators())).toEqual([]);
    });
  });

  test('deleting the leader', async () => {
    const leader = await site.leader();
    await expectNoFailureDuring(site, async () => {
      await site.kubectl(OPERATOR_NAMESPACE, 'delete', 'pod', leader);
      expect(names(await site.operators())).toContain(await site.leader());
    });
  });

  test('a rotation of the signing key and the certificate', async () => {
    const trust = async () => (await site.get('shop', 'configmap', 'portcullis-trust')).data;
    const before = await trust();
    const hasDroppedAll = async () => {
      const now = await trust();
      return ['public-key.pem', 'ca.crt'].every((file) => !now[file].includes(before[file]));
    };
    await expectNoFailureDuring(site, async () => {
      await site.kubectl(OPERATOR_NAMESPACE, 'annotate', 'secret', 'portcullis-keys', 'portcullis.dev/rotate=1');
      await waitFor('the old keys to be dropped', hasDroppedAll, { ...PATIENCE, intervalMs: 2000 });
    });

    // This one passes the webhook, and reads the log, on the new keys alone.
    const late = addressOf(await site.runPod('after-rotation', { annotations: INJECT, app: GRACEFUL }));
    expect(await site.outcome(late, '/orders', await tokenFor('bob'))).toBe('200');
    expect(await site.outcome(late, '/orders', await tokenFor('alice'))).toBe('401 revoked');
  });
}

export function outage(site) {
  const scale = (replicas) =>
    site.kubectl(OPERATOR_NAMESPACE, 'scale', 'deployment/portcullis', `--replicas=${replicas}`);

  test('gated pods serve, others start, and none starts ungated; then all recovers', async () => {
    const [shop] = await site.service('shop');
    const [alice, bob] = [await tokenFor('alice'), await tokenFor('bob')];
    await site.createNamespace('enabled', { 'portcullis.dev/inject': 'enabled' });
    await scale(0);
    expect(await site.operators()).toEqual([]);

    await site.apply(pod('shop', { name: 'plain' }));
    await site.wait('shop', 'Ready', 'pod/plain');
    await expect(site.apply(pod('shop', { name: 'gated', annotations: INJECT }))).rejects.toThrow(
      'failed calling webhook',
    );
    await expect(site.apply(pod('enabled'))).rejects.toThrow('failed calling webhook');

    await site.kubectl('shop', 'scale', 'deployment/orders', '--replicas=3');
    const refusals = () => site.kubectl('shop', 'get', 'events', '--field-selector=reason=FailedCreate');
    await expect.poll(refusals, { interval: 500 }).toContain('failed calling webhook');
    expect((await site.get('shop', 'pods', '--selector=app=orders')).items).toHaveLength(2);
    expect(await site.outcome(shop, '/orders', bob)).toBe('200');
    expect(await site.outcome(shop, '/orders', alice)).toBe('401 revoked');
    expect(await site.outcome(shop, '/orders')).toBe('401 unauthenticated');

    await scale(2);
    const pods = await site.rolledOut('shop', 'orders');
    expect(pods).toHaveLength(3);
    for (const each of pods) expect(await site.outcome(addressOf(each), '/orders', alice)).toBe('401 revoked');
    await expect.poll(() => site.kubectl('shop', 'get', 'accesspolicies')).toMatch(/ True +3\/3 /);
  });
}
