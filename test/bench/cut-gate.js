// The gate of the cut benchmark: the built sidecar and operator on the embedded log, with a stopwatch at the place
// where the log hands the sidecar a message. Checking its signature and writing it to disk come after that.
import { once } from 'node:events';
import { join } from 'node:path';
import { EVENTS_TOPIC, policyTopic } from '../../dist/bus/log/message.js';
import { EmbeddedTransport } from '../../dist/bus/transports/embedded.js';
import { runCommand } from '../../dist/cli/commands/run.js';
import { keepHeapSmall } from '../../dist/cli/heap.js';
import { createLogger } from '../../dist/cli/logging.js';
import { fileSource, startLocalOperator, tokenFileOf } from '../../dist/cli/wiring/control.js';
import { startGate } from '../../dist/cli/wiring/gate.js';
import { waitFor } from '../rig/support.js';

keepHeapSmall();
const [{ directory, policyFile, appPort }] = await once(process, 'message');
const anyPort = { host: '127.0.0.1', port: 0 };
const flags = {
  ...runCommand().opts(),
  upstream: new URL(`http://127.0.0.1:${appPort}`),
  stateDir: directory,
  listen: anyPort,
  admin: anyPort,
  api: anyPort,
};
const logger = createLogger('info');
const teardown = { add() {} };

const transport = new EmbeddedTransport({ directory: join(directory, 'log') });
for (const topic of [EVENTS_TOPIC, policyTopic(flags.namespace)]) await (await transport.openWriter(topic)).close();
const startSource = fileSource(flags, [policyFile], [flags.namespace], logger);
const parts = { transport, sources: [], startSource, minRetainBytes: 1024 * 1024, logger };
const operator = await startLocalOperator(flags, parts, teardown);

let arrivedAt;
const timed = {
  scope: transport.scope,
  openReader: (topic, from, handlers) =>
    transport.openReader(topic, from, {
      ...handlers,
      onRecord(bytes, position) {
        if (bytes.includes('SESSION_REVOKED')) arrivedAt = process.hrtime.bigint();
        handlers.onRecord(bytes, position);
      },
    }),
};
const stateDirectory = join(directory, 'sidecar');
const sidecar = await startGate(
  flags,
  { transport: timed, keyring: operator.keyring, stateDirectory, logger },
  teardown,
);
await waitFor('the sidecar', () => sidecar.isReady());

process.on('message', () => process.send(String(arrivedAt)));
process.on('disconnect', () => process.exit());
process.send({ port: sidecar.addresses[0].port, apiPort: operator.apiAddress.port, tokenFile: tokenFileOf(flags) });
