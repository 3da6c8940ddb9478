import { test } from 'vitest';
import { resource, tokenFor } from '../../e2e/fixtures.ts';
import { NODE_IP } from '../../rig/cluster/network.js';
import { startRedis } from '../../rig/redis.js';
import { waitFor } from '../../rig/support.js';
import { deployment, INJECT, policy } from '../manifests.ts';
import { addressOf, outcomeOf, PATIENCE } from '../site.ts';

const TEAM = 'plugged';
const ORIGIN = 'https://shop.example.com';
const PASSWORD = 'for-this-test';

const object = (kind, name, rest) => ({ apiVersion: 'v1', kind, metadata: { namespace: TEAM, name }, ...rest });
const stamp = (version) => {
  const source = `export default ({ text }) => ({
    onResponse({ response }) { response.headers['x-stamp'] = text + ' ${version}'; },
  });`;
  return object('ConfigMap', 'plugins', { data: { 'stamp.js': source } });
};

function chain(redisUrl) {
  const redis = { url: redisUrl, passwordFile: 'password', timeout: '20s', onFailure: 'Refuse' };
  const limit = { key: 'subject', capacity: 2, refill: { tokens: 1, every: '1h' }, redis };
  const plugins = [
    { name: 'cors', phase: 'BeforeAuth', config: { origins: [ORIGIN] } },
    { name: 'rate-limit', timeout: '30s', config: limit },
    { name: 'stamp', timeout: '30s', config: { text: 'version' } },
  ];
  return resource(TEAM, 'orders', { selector: { matchLabels: { app: 'orders' } }, plugins }, 'PluginChain');
}

export function plugins(site) {
  test('a running Deployment gets CORS, a shared rate limit and its own plugin, and none restarts', async (context) => {
    const { expect, onTestFinished } = context;
    const redis = await startRedis({ password: PASSWORD, address: NODE_IP, commandPrefix: site.cluster.inNetwork });
    onTestFinished(() => redis.stop());
    const orders = deployment(TEAM, { replicas: 2 });
    const mounts = { 'portcullis.dev/plugins': 'plugins', 'portcullis.dev/plugin-secrets': 'redis' };
    orders.metadata.annotations = { ...INJECT, ...mounts };
    await site.createNamespace(TEAM);
    await site.apply(object('Secret', 'redis', { stringData: { password: PASSWORD } }), orders, policy(TEAM));
    const [first, second] = await site.rolledOut(TEAM, 'orders');

    await site.apply(stamp(1), chain(redis.url));
    await site.wait(TEAM, 'Ready', 'accesspolicy/orders', 'pluginchain/orders');
    const token = await tokenFor('bob');
    const get = (pod) => site.send(addressOf(pod), '/orders', { token, headers: { origin: ORIGIN } });
    const answers = [await get(first), await get(second), await get(first)];
    expect(answers.map(outcomeOf)).toEqual(['200', '200', '429 rate_limited']);
    for (const { headers } of answers) {
      expect(headers).toMatchObject({ 'access-control-allow-origin': ORIGIN, 'x-stamp': 'version 1' });
    }

    await site.apply(stamp(2));
    for (const pod of [first, second]) {
      await waitFor('the edit', async () => (await get(pod)).headers['x-stamp'] === 'version 2', PATIENCE);
    }
    const containers = ({ status }) =>
      [...status.initContainerStatuses, ...status.containerStatuses].map(({ containerID }) => containerID);
    expect((await site.rolledOut(TEAM, 'orders')).map(containers)).toEqual([first, second].map(containers));
  });
}
