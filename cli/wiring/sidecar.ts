import { KeyFile } from '../../bus/log/key-file.ts';
import { systemClock } from '../../bus/support/clock.ts';
import { formatHostPort } from '../../bus/support/listen.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import { followLabelsFile, readLabelsFile } from '../../sidecar/pod/labels-file.ts';
import type { SidecarFlags } from '../commands/sidecar.ts';
import { createLogger } from '../logging.ts';
import { serve } from '../serve.ts';
import { FolderInUseError, lockStateFolder } from '../state-lock.ts';
import { startGate } from './gate.ts';
import { transportFrom } from './pulsar.ts';

export function serveSidecar(flags: SidecarFlags): Promise<void> {
  const logger = createLogger(flags.logLevel);
  return serve(logger, async (teardown) => {
    const transport = await transportFrom(flags, logger);
    teardown.add(() => transport.close());
    const keyring = new KeyFile(flags.publicKey, systemClock, logger);
    teardown.add(keyring.close);
    if (flags.stateDir !== undefined) lockIfWritable(flags.stateDir, logger, teardown);
    const { labelsFile, podPlan, podIps } = flags;
    const sidecar = await startGate(
      { ...flags, labels: labelsFile === undefined ? flags.labels : readLabelsFile(labelsFile) },
      { transport, keyring, stateDirectory: flags.stateDir, logger },
      teardown,
      podPlan && podIps && { plan: podPlan, addresses: podIps },
    );
    if (labelsFile !== undefined) {
      teardown.add(followLabelsFile(labelsFile, (labels) => sidecar.relabel(labels), systemClock, logger));
    }
    return { listen: sidecar.addresses.map(formatHostPort).join(','), admin: formatHostPort(sidecar.adminAddress) };
  });
}

/** A sidecar can serve without its disk, so a full or read-only one does not stop it. */
function lockIfWritable(directory: string, logger: Logger, teardown: Teardown): void {
  try {
    teardown.add(lockStateFolder(directory));
  } catch (error) {
    if (error instanceof FolderInUseError) throw error;
    logger.error({ cause: describeError(error) }, 'going on without a lock on the state folder');
  }
}
