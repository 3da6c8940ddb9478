import { readFileSync } from 'node:fs';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { tokenFor } from '../e2e/fixtures.ts';
import { NODE_IP } from '../rig/cluster/network.js';
import { clusterMissing } from '../rig/cluster.js';
import { describeWith } from '../rig/requires.ts';
import { GRACEFUL, INJECT } from './manifests.ts';
import { addressOf, OPERATOR_NAMESPACE, Site } from './site.ts';

describeWith(clusterMissing())('on a real node, with a Pulsar that wants TLS and tokens', () => {
  const site = new Site();
  let pulsar, ca, orders;

  // As the manual has it: the operator administers one tenant, and the sidecars only consume.
  beforeAll(async () => {
    await site.start({ pulsar: { secure: true } });
    ({ pulsar } = site.cluster);
    ca = readFileSync(pulsar.caFile, 'utf8');
    await pulsar.admin('PUT', 'tenants/portcullis', { adminRoles: ['operator'], allowedClusters: ['standalone'] });
    await pulsar.admin('PUT', 'namespaces/portcullis/default');
    await pulsar.admin('POST', 'namespaces/portcullis/default/permissions/sidecar', ['consume']);

    const secret = (name, stringData) => ({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { namespace: OPERATOR_NAMESPACE, name },
      stringData,
    });
    await site.createNamespace(OPERATOR_NAMESPACE, { 'pod-security.kubernetes.io/enforce': 'restricted' });
    await site.apply(
      secret('ca', { 'ca.crt': ca }),
      secret('operator', { token: pulsar.mintToken('operator') }),
      secret('sidecar', { token: pulsar.mintToken('sidecar') }),
    );
    await site.helm('install', {
      pulsar: { url: pulsar.wsUrl, caSecret: 'ca', tokenSecret: 'operator', sharedSidecarTokenSecret: 'sidecar' },
    });
    orders = addressOf(await site.runPod('shop', { annotations: INJECT, app: GRACEFUL }));
  });
  afterEach(({ task }) => site.explainFailure(task));
  afterAll(() => site.stop());

  test('a policy and a revocation reach the sidecar', async () => {
    const alice = await tokenFor('alice');
    expect(await site.outcome(orders, '/orders')).toBe('401 unauthenticated');
    expect(await site.outcome(orders, '/orders', alice)).toBe('200');
    const sender = await site.account('iam', 'portcullis-event-sender');
    expect((await site.revoke(await site.api(), sender, 'alice')).status).toBe(202);
    await expect.poll(() => site.outcome(orders, '/orders', alice)).toBe('401 revoked');
  });

  test.each(['events', 'policy-shop'])("the sidecar's token can read %s, and cannot publish to it", async (topic) => {
    const { data } = await site.get('shop', 'secret', 'portcullis-pulsar-token');
    const token = Buffer.from(data.token, 'base64').toString();
    const broker = { host: NODE_IP, port: Number(new URL(pulsar.wsUrl).port), tls: { ca, host: NODE_IP } };
    const open = (role, bearer) =>
      site.cluster.client().handshake(broker, `/ws/v2/${role}/persistent/portcullis/default/${topic}`, bearer);
    expect(await open('reader', token)).toBe(101);
    expect(await open('producer', token)).toBe(403);
    expect(await open('reader', undefined)).toBe(401);
  });
});
