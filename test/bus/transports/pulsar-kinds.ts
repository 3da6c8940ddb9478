import { describe } from 'vitest';
import { importPulsarClient } from '../../../bus/transports/pulsar/binding.ts';

const bindingLoads = await importPulsarClient().then(
  () => true,
  () => false,
);

/**
 * Runs `body` for each way to reach Pulsar, with the name of the rig's URL for it. The binding is a download from
 * outside npm, so its absence is a skip even in CI.
 */
export function describeEachProtocol(body) {
  describe('over WebSocket', () => {
    body('wsUrl');
  });
  const note = bindingLoads ? '' : ' (skipped: the native binding is not installed)';
  if (note) process.stderr.write(`Skipping "over pulsar-client": the native binding is not installed\n`);
  describe.runIf(bindingLoads)(`over pulsar-client${note}`, () => {
    body('binaryUrl');
  });
}
