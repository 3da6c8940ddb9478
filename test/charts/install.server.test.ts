import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { NAMES } from '../../operator/cluster/names.ts';
import { helmMissing } from '../rig/helm.js';
import { kubernetesMissing, startApiServer } from '../rig/kubernetes.js';
import { describeWith } from '../rig/requires.ts';
import { CHART, helm, PLAIN, render, SECURE } from './chart.ts';

const POLICY = {
  apiVersion: 'portcullis.dev/v1alpha1',
  kind: 'AccessPolicy',
  metadata: { name: 'orders' },
  spec: { rules: [{ name: 'all', action: 'Allow' }] },
};

const TUNED = {
  ...SECURE,
  image: { pullSecrets: ['registry'] },
  env: [{ name: 'TZ', value: 'UTC' }],
  podLabels: { team: 'security' },
  podAnnotations: { 'prometheus.io/port': '19900' },
  priorityClassName: 'system-cluster-critical',
  nodeSelector: { 'kubernetes.io/os': 'linux' },
  tolerations: [{ key: 'dedicated', operator: 'Exists', effect: 'NoExecute', tolerationSeconds: 30 }],
};

describeWith(helmMissing() ?? kubernetesMissing())('the chart on a real API server', () => {
  let server;
  const release = (args, values) => helm([...args, '-n', 'security', '--kubeconfig', server.kubeconfig], values);
  const get = async (...args) => JSON.parse(await server.kubectl(['get', ...args, '-n', 'security', '-o', 'json']));
  const tryToCreate = (object) =>
    server.kubectl(['create', '--dry-run=server', '-n', 'security', '-f', '-'], JSON.stringify(object));

  beforeAll(async () => {
    server = await startApiServer();
    await server.kubectl(['create', 'namespace', 'security']);
    await server.kubectl(['label', 'namespace', 'security', 'pod-security.kubernetes.io/enforce=restricted']);
  });
  afterAll(() => server?.stop());

  test.each([
    ['the defaults', {}],
    ['no storage and no fixed user', { standalonePulsar: { storage: '' }, runAsUser: null }],
    ['credentials and placement', TUNED],
  ])('with %s, every object is valid and every pod passes the restricted level', async (_, values) => {
    const { objects } = await render(values);
    await tryToCreate({ apiVersion: 'v1', kind: 'List', items: objects });

    const pods = objects
      .filter(({ spec }) => spec?.template)
      .map(({ metadata: { name }, spec: { template, volumeClaimTemplates = [] } }) => {
        const claims = volumeClaimTemplates.map(({ metadata }) => ({
          name: metadata.name,
          persistentVolumeClaim: { claimName: metadata.name },
        }));
        const spec = { ...template.spec, volumes: [...(template.spec.volumes ?? []), ...claims] };
        return { apiVersion: 'v1', kind: 'Pod', metadata: { ...template.metadata, name }, spec };
      });
    for (const pod of pods) expect(await tryToCreate(pod)).toContain('created');
    const lax = { ...pods[0], spec: { ...pods[0].spec, securityContext: {} } };
    await expect(tryToCreate(lax)).rejects.toThrow('violates PodSecurity');
  });

  test("an upgrade renews the CRDs and leaves the operator's CA, and an uninstall keeps the resources", async () => {
    const older = join(server.directory, 'older-chart');
    cpSync(CHART, older, { recursive: true });
    const definition = join(older, 'definitions', 'accesspolicies.yaml');
    writeFileSync(definition, readFileSync(definition, 'utf8').replace('- ap\n', '- old\n'));
    const shortNames = async () => (await get('crd', 'accesspolicies.portcullis.dev')).spec.names.shortNames;

    const notes = await release(['install', 'gate', older], {});
    expect(notes).toContain('portcullis.dev/inject=true');
    expect(notes).toContain('the standalone Pulsar is for trying things out');
    expect(await shortNames()).toEqual(['old']);

    const webhooks = ['mutatingwebhookconfiguration', NAMES.webhooks];
    const caBundle = Buffer.from('from the operator').toString('base64');
    const patch = {
      webhooks: (await get(...webhooks)).webhooks.map(({ name }) => ({ name, clientConfig: { caBundle } })),
    };
    await server.kubectl(['patch', ...webhooks, '-p', JSON.stringify(patch)]);

    await release(['upgrade', 'gate', CHART], PLAIN);
    expect(await shortNames()).toEqual(['ap']);
    expect(await get(...webhooks)).toMatchObject(patch);
    expect((await get('statefulsets')).items).toEqual([]);

    // No operator runs here to admit the policy.
    await server.kubectl(['delete', 'validatingwebhookconfiguration', NAMES.webhooks]);
    await expect.poll(() => tryToCreate(POLICY)).toContain('created');
    await server.kubectl(['create', '-n', 'security', '-f', '-'], JSON.stringify(POLICY));

    await release(['uninstall', 'gate']);
    const kinds =
      'crd,deploy,svc,cm,sa,pdb,role,rolebinding,clusterrole,clusterrolebinding,mutatingwebhookconfiguration';
    const { items } = await get(kinds, '-l', 'app.kubernetes.io/name=portcullis');
    expect(items.map(({ metadata }) => metadata.name)).toEqual([
      'accesspolicies.portcullis.dev',
      'pluginchains.portcullis.dev',
    ]);

    await release(['install', 'another', CHART, '--take-ownership'], PLAIN);
    expect((await get('accesspolicy', 'orders')).spec).toMatchObject(POLICY.spec);
  });
});
