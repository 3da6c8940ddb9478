import { expect, test } from 'vitest';
import { tokenFor } from '../../e2e/fixtures.ts';
import { DUAL_STACK } from '../../rig/cluster/network.js';
import { deployment, policy, service } from '../manifests.ts';
import { addressOf, outcomeOf } from '../site.ts';

/** Leaves the shop running, gated, for the scenarios after it. */
export function firstService(site) {
  test('annotate a Deployment, apply a policy, and its unchanged Service answers 401, 200, then 401', async () => {
    const alice = await tokenFor('alice');
    await site.createNamespace('shop');
    await site.apply(deployment('shop', { replicas: 2 }), service('shop'));
    await site.rolledOut('shop', 'orders');
    const [shop] = await site.service('shop');
    expect(await site.outcome(shop, '/orders')).toBe('200');

    await site.kubectl('shop', 'annotate', 'deployment', 'orders', 'portcullis.dev/inject=true');
    await site.apply(policy('shop'));
    await site.wait('shop', 'Ready', 'accesspolicy/orders');
    expect(await site.outcome(shop, '/orders')).toBe('401 unauthenticated');
    expect(await site.send(shop, '/orders', { token: alice })).toMatchObject({
      status: 200,
      json: { subject: 'alice' },
    });

    const sender = await site.account('iam', 'portcullis-event-sender');
    expect(outcomeOf(await site.revoke(await site.api(), sender, 'alice'))).toBe('202');
    for (const pod of await site.rolledOut('shop', 'orders')) {
      await expect.poll(() => site.outcome(addressOf(pod), '/orders', alice)).toBe('401 revoked');
    }
    expect(await site.outcome(shop, '/orders', alice)).toBe('401 revoked');
    expect(await site.outcome(shop, '/orders', await tokenFor('bob'))).toBe('200');
  });

  test('kubectl shows the mode, Ready, and how many sidecars enforce the policy', async () => {
    await expect.poll(() => site.kubectl('shop', 'get', 'accesspolicies')).toMatch(/^orders +Enforce +True +2\/2 /m);
  });

  test('the command finds the operator through the kubeconfig, and waits for both sidecars', async () => {
    const revoked = await site.cluster.portcullis(['revoke', '--user', 'dave', '--wait']);
    expect(revoked).toMatch(/^enforced on 2\/2 sidecars in \d+ ms$/m);
    const [shop] = await site.service('shop');
    expect(await site.outcome(shop, '/orders', await tokenFor('dave'))).toBe('401 revoked');
    const listed = () => site.cluster.portcullis(['events', '--user', 'alice']);
    await expect.poll(listed).toContain('from api by system:serviceaccount:default:iam');
  });

  test.runIf(DUAL_STACK)('the Service is gated over IPv6 too', async () => {
    const [, shop] = await site.service('shop');
    expect(shop.host).toContain(':');
    expect(await site.outcome(shop, '/orders')).toBe('401 unauthenticated');
    expect(await site.outcome(shop, '/orders', await tokenFor('bob'))).toBe('200');
  });

  test("each replica's API takes events only from an account with the role", async () => {
    const api = await site.api();
    const [stranger, revoker] = [await site.account('stranger'), await site.account('revoker', 'portcullis-revoker')];
    const block = { token: revoker, body: { type: 'USER_BLOCKED', user: 'bob' } };
    const replicas = (await site.operators()).map((pod) => ({ ...api, ...addressOf(pod, 19800) }));
    expect(replicas).toHaveLength(2);
    for (const replica of replicas) {
      expect((await site.revoke(replica, undefined, 'bob')).status).toBe(401);
      expect((await site.revoke(replica, 'not-a-token', 'bob')).status).toBe(401);
      expect((await site.revoke(replica, stranger, 'bob')).status).toBe(403);
      expect((await site.send(replica, '/v1/events', block)).status).toBe(403);
      expect((await site.revoke(replica, revoker, 'carol')).status).toBe(202);
    }
    const [shop] = await site.service('shop');
    await expect.poll(async () => site.outcome(shop, '/orders', await tokenFor('carol'))).toBe('401 revoked');
    expect(await site.outcome(shop, '/orders', await tokenFor('bob'))).toBe('200');
  });
}
