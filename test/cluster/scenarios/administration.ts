import { test } from 'vitest';
import { deny, resource, tokenFor } from '../../e2e/fixtures.ts';
import { deployment, GRACEFUL, INJECT, pod, service } from '../manifests.ts';
import { addressOf, initContainersOf, OPERATOR_NAMESPACE } from '../site.ts';

/** Each has a namespace of its own, so they can run at once. */
export function administration(site) {
  test('a required namespace gates a pod that never asked, and refuses those that would escape', async ({ expect }) => {
    const gated = await site.runPod('required', { labels: { 'portcullis.dev/inject': 'required' }, app: GRACEFUL });
    expect(await site.outcome(addressOf(gated), '/orders')).toBe('401 unauthenticated');
    expect(await site.outcome(addressOf(gated), '/orders', await tokenFor('bob'))).toBe('200');

    for (const options of [
      { annotations: { 'portcullis.dev/inject': 'false' } },
      { annotations: { 'portcullis.dev/mode': 'audit' } },
      { annotations: { 'portcullis.dev/skip-ports': '8080' } },
      { annotations: { 'portcullis.dev/capture': 'bind' } },
      { spec: { hostNetwork: true } },
      { app: { securityContext: { capabilities: { add: ['NET_ADMIN'] } } } },
    ]) {
      await expect(site.apply(pod('required', { name: 'refused', ...options }))).rejects.toThrow('denied the request');
    }
    const swap = site.kubectl('required', 'set', 'image', 'pod/orders', 'portcullis=localhost/sample-app:1');
    await expect(swap).rejects.toThrow('denied the request');
    await site.kubectl('required', 'label', 'pod/orders', 'team=orders');
  });

  test("a cluster-wide Deny beats a team's Allow, in the namespaces that it selects", async ({ expect }) => {
    const token = await tokenFor('bob');
    const app = addressOf(await site.runPod('prod', { labels: { tier: 'prod' }, annotations: INJECT, app: GRACEFUL }));
    expect(await site.outcome(app, '/admin', token)).toBe('200');

    const spec = { namespaceSelector: { matchLabels: { tier: 'prod' } }, rules: [deny('no-admin', '/admin/**')] };
    await expect(site.apply(resource('prod', 'no-admin', spec))).rejects.toThrow('namespaceSelector');
    await site.apply(resource(OPERATOR_NAMESPACE, 'no-admin', spec));
    await site.wait(OPERATOR_NAMESPACE, 'Ready', 'accesspolicy/no-admin');
    expect(await site.outcome(app, '/admin', token)).toBe('403 denied');
    expect(await site.outcome(app, '/orders', token)).toBe('200');
    expect(await site.outcome((await site.service('shop'))[0], '/admin', token)).toBe('200');
  });

  test('removing the annotation undoes it all', async ({ expect }) => {
    const annotate = (change) => site.kubectl('undo', 'annotate', 'deployment', 'orders', change);
    const template = async () => (await site.get('undo', 'deployment', 'orders')).spec.template;
    await site.createNamespace('undo');
    await site.apply(deployment('undo'), service('undo'));
    const before = await template();

    await annotate('portcullis.dev/inject=true');
    await site.rolledOut('undo', 'orders');
    const [orders] = await site.service('undo');
    expect(await site.outcome(orders, '/orders')).toBe('403 denied');

    await annotate('portcullis.dev/inject-');
    expect((await site.rolledOut('undo', 'orders')).map(initContainersOf)).toEqual([[]]);
    expect(await template()).toEqual(before);
    expect(await site.outcome(orders, '/orders')).toBe('200');
  });
}
