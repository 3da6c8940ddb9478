import { generateKeyPairSync } from 'node:crypto';
import { afterAll, expect, test } from 'vitest';
import { importPulsarClient } from '../../bus/transports/pulsar/binding.ts';
import { startApp } from '../e2e/fixtures.ts';
import { ANY_PORT, runPortcullis, toArgs } from '../e2e/processes.ts';
import { folderWith, policy } from '../operator/files/folder.ts';
import { freePort } from '../rig/support.js';

const app = await startApp();
afterAll(() => app.stop());
const busy = `127.0.0.1:${app.port}`;
const idle = `127.0.0.1:${await freePort()}`;
const key = generateKeyPairSync('ed25519').publicKey.export({ type: 'spki', format: 'pem' });

const gate = { upstream: `http://${idle}`, listen: ANY_PORT, admin: ANY_PORT };
const SOUND_FLAGS = {
  run: { ...gate, policies: 'policy.yaml', api: ANY_PORT },
  sidecar: { ...gate, pulsar: `ws://${idle}`, 'public-key': 'key.pem' },
  operator: { pulsar: `ws://${idle}`, api: ANY_PORT, 'state-dir': 'state' },
};

/** The one line that the command fails with. */
async function complaintOf(command, flags) {
  const cwd = folderWith({ 'policy.yaml': policy(), 'key.pem': key }).root;
  const { code, stderr } = await runPortcullis([command, ...toArgs({ ...SOUND_FLAGS[command], ...flags })], { cwd });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/^.+\n$/) });
  return stderr;
}

test.each([
  ['run', 'an unknown flag', { polices: 'a' }, /--polices.*--policies/],
  ['run', 'no upstream', { upstream: undefined }, /--upstream.*portcullis run --help/],
  ['run', 'a busy port', { listen: busy }, `already in use ${busy}`],
  ['run', 'itself as its upstream', { listen: idle }, /--upstream.*--listen/],
  ['run', 'a missing policy file', { policies: 'absent.yaml' }, 'absent.yaml'],
  ['run', 'a token file in a missing folder', { 'api-token-file': 'absent/token' }, 'API token file absent/token'],
  ['sidecar', 'a busy admin port', { admin: busy }, `already in use ${busy}`],
  ['sidecar', 'a missing key', { 'public-key': 'absent.pem' }, 'public key file absent.pem'],
  ['operator', 'a busy port', { policies: 'policy.yaml', api: busy }, `already in use ${busy}`],
  ['operator', 'a missing kubeconfig', { kubeconfig: 'absent.yaml' }, 'absent.yaml'],
])('%s with %s says so in one line, and exits', async (command, _, flags, expected) => {
  expect(await complaintOf(command, flags)).toMatch(expected);
});

const bindingLoads = await importPulsarClient().then(Boolean, () => false);

test.skipIf(bindingLoads)('pulsar:// without the native binding names the ws:// way', async () => {
  expect(await complaintOf('sidecar', { pulsar: `pulsar://${idle}` })).toContain('ws://');
});
