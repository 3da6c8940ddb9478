import { systemClock as clock } from '../../bus/support/clock.ts';
import { formatHostPort } from '../../bus/support/listen.ts';
import type { Logger } from '../../bus/support/logger.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import type { StartSource } from '../../operator/operator.ts';
import type { OperatorFlags } from '../commands/operator.ts';
import { createLogger } from '../logging.ts';
import { serve } from '../serve.ts';
import { lockStateFolder } from '../state-lock.ts';
import { fileSource, startLocalOperator, tokenFileOf } from './control.ts';
import { transportFrom } from './pulsar.ts';

const MIN_RETAIN_BYTES = 16 * 1024 * 1024;

export function serveOperator(flags: OperatorFlags): Promise<void> {
  const logger = createLogger(flags.logLevel);
  return serve(logger, async (teardown) => {
    const transport = await transportFrom(flags, logger);
    teardown.add(() => transport.close());
    const startSource = flags.policies
      ? fileSource(flags, flags.policies, [], logger)
      : await clusterSource(flags, logger, teardown);
    teardown.add(lockStateFolder(flags.stateDir));
    const { apiAddress } = await startLocalOperator(
      flags,
      { transport, startSource, minRetainBytes: MIN_RETAIN_BYTES, logger },
      teardown,
    );
    return { api: formatHostPort(apiAddress), apiTokenFile: tokenFileOf(flags) };
  });
}

async function clusterSource(flags: OperatorFlags, logger: Logger, teardown: Teardown): Promise<StartSource> {
  const { connectKubernetes } = await import('../../operator/kubernetes/client.ts');
  const { KubernetesSource } = await import('../../operator/kubernetes/source.ts');
  const { kubeconfig, context, operatorNamespace } = flags;
  const client = connectKubernetes({ kubeconfig, context });
  teardown.add(() => client.close());
  return (model, isPublished) =>
    Promise.resolve(new KubernetesSource(model, { client, operatorNamespace, isPublished, clock, logger }));
}
