import { systemClock } from '../../bus/support/clock.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import { fetchJson } from '../../sidecar/auth/key-source.ts';
import { DEFAULT_LIMITS } from '../../sidecar/proxy/limits.ts';
import { type Sidecar, type SidecarOptions, startSidecar } from '../../sidecar/sidecar.ts';
import type { GateFlags } from '../flags.ts';
import { packageVersion } from '../version.ts';

type Log = Pick<SidecarOptions, 'transport' | 'keyring' | 'stateDirectory' | 'logger'>;

export async function startGate(flags: GateFlags, log: Log, teardown: Teardown): Promise<Sidecar> {
  const { namespace, labels, listen, upstream, admin } = flags;
  const sidecar = await startSidecar({
    ...log,
    namespace,
    labels,
    listen,
    upstream,
    admin,
    limits: {
      maxHeaderBytes: flags.maxHeaderBytes ?? DEFAULT_LIMITS.maxHeaderBytes,
      maxConnections: flags.maxConnections ?? DEFAULT_LIMITS.maxConnections,
      headTimeoutMs: flags.headTimeout ?? DEFAULT_LIMITS.headTimeoutMs,
      upstreamTimeoutMs: flags.upstreamTimeout ?? DEFAULT_LIMITS.upstreamTimeoutMs,
    },
    shutdownGraceMs: flags.shutdownGrace,
    version: packageVersion(),
    fetchJson,
    clock: systemClock,
  });
  teardown.add(() => sidecar.stop());
  return sidecar;
}
