import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startApp } from './fixtures.ts';
import { ANY_PORT, startPortcullis } from './processes.ts';

/** An app, and the means to start an operator and sidecars on one Pulsar. `stop` ends all that were started. */
export async function createDeployment(pulsar) {
  const root = mkdtempSync(join(tmpdir(), 'portcullis-e2e-'));
  const path = (...names) => join(root, ...names);
  const app = await startApp();
  const started = [];
  const start = async (command, flags) => {
    const child = await startPortcullis(command, { pulsar: pulsar.wsUrl, ...flags });
    started.push(child);
    return child;
  };
  return {
    path,
    operator: (flags) => start('operator', { api: ANY_PORT, 'state-dir': path('operator'), ...flags }),
    /** A sidecar of the same `name` has the same disk. */
    sidecar: (name, namespace, labels = 'app=orders', flags = {}) =>
      start('sidecar', {
        'public-key': path('operator', 'public-key.pem'),
        'state-dir': path(name),
        upstream: app.url,
        listen: ANY_PORT,
        admin: ANY_PORT,
        namespace,
        labels,
        ...flags,
      }),
    async stop() {
      await Promise.all(started.map((child) => child.kill()));
      app.stop();
      rmSync(root, { recursive: true, force: true });
    },
  };
}

/** The one outcome that all the sidecars give, or a list if they differ. */
export async function outcomeOn(sidecars, path, token) {
  const outcomes = await Promise.all(sidecars.map((sidecar) => sidecar.outcome(path, token)));
  return new Set(outcomes).size === 1 ? outcomes[0] : outcomes;
}
