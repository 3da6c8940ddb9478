import { expect, onTestFinished, test } from 'vitest';
import { Teardown } from '../../../bus/support/teardown.ts';
import { runCommand } from '../../../cli/commands/run.ts';
// The wiring finds package.json only from the build.
import { startStandalone } from '../../../dist/cli/wiring/run.js';
import { followLabelsFile } from '../../../sidecar/pod/labels-file.ts';
import { folderWith, policy } from '../../operator/files/folder.ts';
import { freePort, waitFor } from '../../rig/support.js';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';

test('a new label changes which policies apply, and a broken file changes nothing', async () => {
  const { path, write } = folderWith({ 'policy.yaml': `${policy()}  selector: {matchLabels: {app: orders}}\n` });
  const anyPort = { host: '127.0.0.1', port: 0 };
  const flags = {
    ...runCommand().opts(),
    policies: [path('policy.yaml')],
    stateDir: path('state'),
    upstream: new URL(`http://127.0.0.1:${await freePort()}`),
    listen: anyPort,
    admin: anyPort,
    api: anyPort,
  };
  const [teardown, clock, logger] = [new Teardown(), manualClock(), recordingLogger()];
  onTestFinished(() => teardown.run());
  const { sidecar } = await startStandalone(flags, logger, teardown);
  await waitFor('readiness', () => sidecar.isReady());
  followLabelsFile(path('labels'), (labels) => sidecar.relabel(labels), clock, logger);

  async function codeWith(labels) {
    write('labels', labels);
    await clock.advance(2000);
    return (await (await fetch(`http://127.0.0.1:${sidecar.addresses[0].port}`)).json()).code;
  }
  expect(await codeWith('')).toBe('denied');
  expect(await codeWith('app="orders"\nexample.com/empty=""')).toBe('upstream_unreachable');
  expect(await codeWith('app=')).toBe('upstream_unreachable');
  expect(await codeWith('app="other"')).toBe('denied');
});
