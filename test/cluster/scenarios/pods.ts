import { test } from 'vitest';
import { allow, open, tokenFor } from '../../e2e/fixtures.ts';
import { container, GRACEFUL, INJECT, pod } from '../manifests.ts';
import { addressOf, initContainersOf } from '../site.ts';

const declared = (...ports) => ports.map((containerPort) => ({ containerPort }));

/** Each has a namespace of its own, so they can run at once. */
export function pods(site) {
  const isReady = async (namespace) =>
    (await site.get(namespace, 'pod', 'orders')).status.conditions.find(({ type }) => type === 'Ready').status;

  test('each declared port is gated by its own rules, a skipped one is open, and any other is closed', async ({
    expect,
  }) => {
    const { status } = await site.runPod('ports', {
      annotations: { ...INJECT, 'portcullis.dev/skip-ports': '7000' },
      app: {
        args: ['5000', '7000', '8080', '9090'],
        ports: declared(8080, 9090),
        readinessProbe: { tcpSocket: { port: 9090 }, periodSeconds: 1 },
      },
      rules: [{ name: 'first-port', action: 'Allow', match: { ports: [8080] } }, allow('metrics', '/metrics')],
    });
    const token = await tokenFor('bob');
    for (const { ip: host } of status.podIPs) {
      expect(await site.outcome({ host, port: 8080 }, '/orders')).toBe('401 unauthenticated');
      expect((await site.send({ host, port: 8080 }, '/orders', { token })).json).toMatchObject({ port: 8080 });
      expect(await site.outcome({ host, port: 9090 }, '/orders', token)).toBe('403 denied');
      expect((await site.send({ host, port: 9090 }, '/metrics', { token })).json).toMatchObject({ port: 9090 });
      expect(await site.outcome({ host, port: 7000 }, '/orders')).toBe('200');
      await expect(site.cluster.connect(host, 5000, 3000)).rejects.toThrow(/ECONNREFUSED|ETIMEDOUT/);
    }
    // The app does listen there.
    const fromInside = 'fetch("http://127.0.0.1:5000").then((answer) => console.log(answer.status))';
    expect(await site.kubectl('ports', 'exec', 'orders', '-c', 'portcullis', '--', 'node', '-e', fromInside)).toBe(
      '200\n',
    );
  });

  test('a restricted namespace is gated by bind, where an app on the wildcard address cannot start', async ({
    expect,
  }) => {
    const gated = await site.runPod('restricted', {
      labels: { 'pod-security.kubernetes.io/enforce': 'restricted' },
      annotations: INJECT,
      app: { ...GRACEFUL, args: ['--host=127.0.0.1', '8080'] },
    });
    expect(initContainersOf(gated)).toEqual(['portcullis']);
    for (const { ip: host } of gated.status.podIPs) {
      expect(await site.outcome({ host, port: 8080 }, '/orders')).toBe('401 unauthenticated');
      expect(await site.outcome({ host, port: 8080 }, '/orders', await tokenFor('bob'))).toBe('200');
    }

    await site.apply(pod('restricted', { name: 'wildcard', annotations: INJECT, spec: { restartPolicy: 'Never' } }));
    await expect.poll(() => site.kubectl('restricted', 'logs', 'wildcard', '-c', 'app')).toContain('EADDRINUSE');
  });

  test('a Job completes', async ({ expect }) => {
    const spec = { restartPolicy: 'Never', containers: [container({ args: ['--exit-at-once'], ports: undefined })] };
    const metadata = { namespace: 'batch', name: 'report', annotations: INJECT };
    await site.createNamespace('batch');
    await site.apply({ apiVersion: 'batch/v1', kind: 'Job', metadata, spec: { template: { spec } } });
    await site.wait('batch', 'Complete', 'job/report');
    const { items } = await site.get('batch', 'pods');
    expect(items).toHaveLength(1);
    const sidecar = items[0].status.initContainerStatuses.find(({ name }) => name === 'portcullis');
    expect(sidecar.state.terminated.exitCode).toBe(0);
  });

  test('an HTTP probe follows the app, and opens its path to nobody else', async ({ expect }) => {
    const app = addressOf(
      await site.runPod('http-probe', { annotations: INJECT, app: GRACEFUL, rules: [open('ill', '/fall-ill')] }),
    );
    expect(await site.outcome(app, '/healthz')).toBe('401 unauthenticated');
    expect(await site.outcome(app, '/drain')).toBe('401 unauthenticated');
    expect(await site.outcome(app, '/fall-ill')).toBe('200');
    await expect.poll(() => isReady('http-probe'), { interval: 500 }).toBe('False');
  });

  test('a TCP probe fails while the app does not listen, although the sidecar accepts', async ({ expect }) => {
    const app = { ports: declared(8080, 9090), readinessProbe: { tcpSocket: { port: 9090 }, periodSeconds: 1 } };
    await site.createNamespace('tcp-probe');
    await site.apply(pod('tcp-probe', { annotations: INJECT, app }));
    const failures = () =>
      site.kubectl('tcp-probe', 'get', 'events', '--field-selector=involvedObject.fieldPath=spec.containers{app}');
    await expect.poll(failures, { interval: 500 }).toContain('Readiness probe failed');
    expect(await site.outcome(addressOf(await site.get('tcp-probe', 'pod', 'orders'), 9090), '/')).toBe('403 denied');
    expect(await isReady('tcp-probe')).toBe('False');
  });

  test('a preStop hook reaches the app before SIGTERM does', async ({ expect }) => {
    // The app's log must outlive it, so a failed liveness probe ends it here, in place of a deletion.
    const livenessProbe = { ...GRACEFUL.readinessProbe, failureThreshold: 1 };
    const startupProbe = { ...GRACEFUL.readinessProbe, failureThreshold: 240 };
    const app = { ...GRACEFUL, startupProbe, livenessProbe };
    const running = await site.runPod('hooks', { annotations: INJECT, app, spec: { restartPolicy: 'Never' } });
    expect(await site.outcome(addressOf(running), '/fall-ill', await tokenFor('bob'))).toBe('200');
    await expect
      .poll(() => site.kubectl('hooks', 'logs', 'orders', '-c', 'app'), { interval: 500 })
      .toBe('preStop\nSIGTERM\n');
  });

  test('audit mode lets all through, and logs what it would refuse', async ({ expect }) => {
    const audited = await site.runPod('audit', {
      annotations: { ...INJECT, 'portcullis.dev/mode': 'audit' },
      app: GRACEFUL,
    });
    expect(await site.outcome(addressOf(audited), '/orders/7')).toBe('200');
    const log = () => site.kubectl('audit', 'logs', 'orders', '-c', 'portcullis');
    await expect.poll(log).toMatch(/^(?=.*\/orders\/7)(?=.*unauthenticated)/m);
  });
}
