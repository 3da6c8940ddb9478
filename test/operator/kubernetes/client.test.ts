import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { connectKubernetes } from '../../../operator/kubernetes/client.ts';

const CONFIG = `
current-context: one
clusters: [{name: c, cluster: {server: "https://127.0.0.1:1"}}]
users: [{name: u, user: {token: the-secret}}]
contexts: [{name: one, context: {cluster: c, user: u}}]
`;

let home;
let kubeconfig;
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'portcullis-kubeconfig-'));
  kubeconfig = join(home, 'config');
  writeFileSync(kubeconfig, CONFIG);
  vi.stubEnv('HOME', home).stubEnv('KUBECONFIG', '');
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(home, { recursive: true });
});

test('an unknown context is refused with the known ones', () => {
  expect(() => connectKubernetes({ kubeconfig, context: 'two' })).toThrow(/no context "two".*Its contexts: one/);
});

test('the default is KUBECONFIG, and then the home folder', () => {
  mkdirSync(join(home, '.kube'));
  writeFileSync(join(home, '.kube', 'config'), CONFIG.replaceAll('one', 'home'));
  expect(() => connectKubernetes({ context: 'two' })).toThrow('Its contexts: home');
  vi.stubEnv('KUBECONFIG', kubeconfig);
  expect(() => connectKubernetes({ context: 'two' })).toThrow('Its contexts: one');
});

// In a pod, the service account would be found.
test.runIf(!process.env.KUBERNETES_SERVICE_HOST)('with nothing to load, no address is guessed', () => {
  expect(() => connectKubernetes()).toThrow('Found no cluster');
});

test('a broken kubeconfig is reported without its text', () => {
  writeFileSync(kubeconfig, CONFIG.replace('the-secret}', 'the-secret'));
  expect(() => connectKubernetes({ kubeconfig })).toThrow(/^Cannot read .*config: [^\n]*\(\d+:\d+\)$/);
});

test('a path cannot change the host', async () => {
  await expect(connectKubernetes({ kubeconfig }).request('GET', '2/api')).rejects.toThrow('must start with a slash');
});
