import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { ANY_PORT, runPortcullis, startPortcullis } from '../../e2e/processes.ts';
import { folderWith } from '../../operator/files/folder.ts';
import { podWith, sidecarOf } from '../../operator/injection/pods.ts';
import { freePort } from '../../rig/support.js';

const inject = (input, ...flags) => runPortcullis(['inject', '-', ...flags], { input: JSON.stringify(input) });

test('prints the injected pod, with warnings apart', async () => {
  const { path } = folderWith({ 'pod.json': JSON.stringify(podWith({ app: { ports: null } })) });
  const { code, stdout, stderr } = await runPortcullis(['inject', path('pod.json')]);
  expect([code, sidecarOf(parse(stdout)).restartPolicy]).toEqual([0, 'Always']);
  expect(stderr).toMatch(/^warning: Pod orders: the pod declares no port/);
});

test('prints nothing to apply if one object is refused', async () => {
  const items = [podWith(), podWith({ name: 'agent', spec: { hostNetwork: true } })];
  const refused = { code: 1, stdout: '', stderr: expect.stringMatching(/^refused: Pod agent: host_network: /) };
  expect(await inject({ kind: 'List', items })).toMatchObject(refused);
  expect(await inject('text')).toMatchObject({ code: 1, stderr: expect.stringContaining('not a Kubernetes object') });
});

test("a manifest's names stay text in the terminal", async () => {
  const { stderr } = await inject(podWith({ name: 'a\u001b[2J', spec: { hostNetwork: true } }));
  expect(stderr).toContain(String.raw`refused: Pod a\u{1b}[2J: host_network`);
});

test('the sidecar runs on the arguments that it prints', async () => {
  const ports = [];
  for (const name of ['first', 'second']) {
    const app = createServer((_, response) => response.end(name));
    await once(app.listen(await freePort(), '127.0.0.1'), 'listening');
    onTestFinished(() => void app.close());
    ports.push(app.address().port);
  }
  const app = {
    ports: ports.map((containerPort) => ({ containerPort })),
    readinessProbe: { httpGet: { port: ports[0] }, timeoutSeconds: 30 },
  };
  const pod = JSON.parse(
    (await inject(podWith({ app, annotations: { capture: 'bind', mode: 'audit' } }), '-o', 'json')).stdout,
  );

  const { publicKey } = generateKeyPairSync('ed25519');
  const { root } = folderWith({
    'portcullis-trust/public-key.pem': publicKey.export({ type: 'spki', format: 'pem' }),
    'portcullis-pod/labels': 'app="orders"',
  });
  const flags = sidecarOf(pod)
    .args.slice(1)
    .map((each) => /^--(.+?)=(.*)$/.exec(each.replace('=/run/', `=${root}/`)).slice(1));
  const local = { pulsar: `ws://127.0.0.1:${await freePort()}`, admin: ANY_PORT, 'pod-ips': '127.0.0.2,127.0.0.3' };
  const sidecar = await startPortcullis('sidecar', { ...Object.fromEntries(flags), ...local });
  onTestFinished(() => sidecar.kill());

  const ask = async (host, port) => {
    const response = await fetch(`http://${host}:${port}`);
    return `${await response.text()}, ${response.headers.get('connection')}`;
  };
  const kubelet = async ({ path, httpHeaders = [] }) => {
    const headers = httpHeaders.map(({ name, value }) => [name, value]);
    return (await fetch(`http://${sidecar.addresses.admin}${path}`, { headers })).status;
  };
  expect([await ask('127.0.0.2', ports[0]), await ask('127.0.0.3', ports[1])]).toEqual([
    'first, keep-alive',
    'second, keep-alive',
  ]);
  expect(await sidecar.metric('would_refuse_total{code="not_ready"}')).toBe(2);
  expect(await kubelet(pod.spec.containers[0].readinessProbe.httpGet)).toBe(200);

  const drain = sidecarOf(pod).lifecycle.preStop.httpGet;
  expect(await kubelet({ path: drain.path })).toBe(403);
  expect(await sidecar.status()).toMatchObject({ mode: 'audit', draining: false, trustedKeys: [expect.any(String)] });
  expect(await kubelet(drain)).toBe(200);
  expect(await ask('127.0.0.2', ports[1])).toBe('second, close');
  expect((await sidecar.stop(45_000)).code).toBe(0);
  expect(sidecar.stdout()).not.toContain(drain.httpHeaders[0].value);
});
