import { formatHostPort } from '../../bus/support/listen.ts';
import { readSourcesFile } from '../../operator/sources/sources-file.ts';
import type { OperatorFlags } from '../commands/operator.ts';
import { createLogger } from '../logging.ts';
import { serve } from '../serve.ts';
import { lockStateFolder } from '../state-lock.ts';
import { fileSource, startLocalOperator, tokenFileOf } from './control.ts';
import { pulsarSettingsOf, transportFrom } from './pulsar.ts';

const MIN_RETAIN_BYTES = 16 * 1024 * 1024;

export function serveOperator(flags: OperatorFlags): Promise<void> {
  const logger = createLogger(flags.logLevel);
  return serve(logger, async (teardown, stopping) => {
    const transport = await transportFrom(flags, logger);
    teardown.add(() => transport.close());
    teardown.add(lockStateFolder(flags.stateDir));
    const sources = await readSourcesFile(flags.sources, pulsarSettingsOf(flags));
    const parts = { transport, sources, minRetainBytes: MIN_RETAIN_BYTES, logger };
    if (flags.inCluster) return (await import('./cluster.ts')).startInCluster(flags, { ...parts, stopping }, teardown);

    const startSource = flags.policies
      ? fileSource(flags, flags.policies, [], logger)
      : (await import('./cluster.ts')).kubernetesSource(flags, logger, teardown);
    const { apiAddress } = await startLocalOperator(
      flags,
      { ...parts, startSource, sidecars: flags.sidecars && (() => flags.sidecars) },
      teardown,
    );
    return { api: formatHostPort(apiAddress), apiTokenFile: tokenFileOf(flags) };
  });
}
