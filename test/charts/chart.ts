import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { prepareHelm } from '../rig/helm.js';
import { runProcess } from '../rig/support.js';

export const CHART = join(import.meta.dirname, '..', '..', 'charts', 'portcullis');

export const PLAIN = { pulsar: { url: 'ws://broker.messaging.svc:8080' } };

export const SECURE = {
  pulsar: {
    url: 'pulsar+ssl://broker.messaging.svc.cluster.local:6651',
    adminUrl: 'https://broker.messaging.svc.cluster.local:8443',
    caSecret: 'pulsar-tls',
    tokenSecret: 'operator-token',
    sharedSidecarTokenSecret: 'sidecar-token',
  },
};

/** Resolves to what Helm printed, or rejects with its complaint. */
export async function helm(args, values) {
  const input = values && JSON.stringify(values);
  const flags = values ? ['--values', '-'] : [];
  const { code, stdout, stderr } = await runProcess(await prepareHelm(), [...args, ...flags], { input });
  if (code !== 0) throw new Error(stderr + stdout);
  return stdout;
}

export function renderText(values, { release = 'gate', namespace = 'security' } = {}) {
  return helm(['template', release, CHART, '--namespace', namespace], values);
}

export async function render(values, options) {
  const documents = parseAllDocuments(await renderText(values, options), { version: '1.1' });
  const objects = documents.map((document) => document.toJS()).filter(Boolean);
  const find = (kind, name = 'portcullis') =>
    objects.find((object) => object.kind === kind && object.metadata.name === name);
  return {
    objects,
    find,
    pod: find('Deployment').spec.template,
    injector: JSON.parse(find('ConfigMap', 'portcullis-injector').data['injector.json']),
  };
}
