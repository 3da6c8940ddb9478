import { fetchJson } from '../../bus/issuer-keys/key-source.ts';
import { systemClock } from '../../bus/support/clock.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import { postJson } from '../../sidecar/iam/post-json.ts';
import { pluginCatalog } from '../../sidecar/plugins/catalog.ts';
import { type PodSetting, podRoutes, type Route } from '../../sidecar/pod/routes.ts';
import { DEFAULT_LIMITS } from '../../sidecar/proxy/limits.ts';
import { type Sidecar, type SidecarOptions, startSidecar } from '../../sidecar/sidecar.ts';
import type { GateFlags } from '../flags.ts';
import { onceStateIsLarge, shortenPauses } from '../large-state.ts';
import { pluginFolder } from '../plugin-folder.ts';
import { packageVersion } from '../version.ts';

type Log = Pick<SidecarOptions, 'transport' | 'keyring' | 'stateDirectory' | 'logger'>;

export async function startGate(flags: GateFlags, log: Log, teardown: Teardown, pod?: PodSetting): Promise<Sidecar> {
  const { namespace, labels, mode, admin } = flags;
  const sidecar = await startSidecar({
    ...log,
    namespace,
    labels,
    mode,
    pod,
    routes: pod ? podRoutes(pod) : [singleRoute(flags)],
    admin,
    limits: {
      maxHeaderBytes: flags.maxHeaderBytes ?? DEFAULT_LIMITS.maxHeaderBytes,
      maxConnections: flags.maxConnections ?? DEFAULT_LIMITS.maxConnections,
      headTimeoutMs: flags.headTimeout ?? DEFAULT_LIMITS.headTimeoutMs,
      upstreamTimeoutMs: flags.upstreamTimeout ?? DEFAULT_LIMITS.upstreamTimeoutMs,
    },
    shutdownGraceMs: flags.shutdownGrace,
    startedAt: performance.timeOrigin,
    version: packageVersion(),
    fetchJson,
    postJson,
    createPlugin: pluginCatalog(pluginFolder(flags), flags.pluginSecrets),
    clock: systemClock,
  });
  teardown.add(() => sidecar.stop());
  teardown.add(onceStateIsLarge(sidecar, systemClock, shortenPauses));
  return sidecar;
}

function singleRoute({ listen, upstream }: GateFlags): Route {
  if (!upstream) throw new TypeError('there is no --upstream');
  if (!forwardsToItself({ listen, upstream })) return { listen, upstream };
  throw new Error(`--upstream ${upstream.origin} is the gate's own address: give --listen another port`);
}

/** Easily done with an app on port 8080, and then each request would go round until the connections ran out. */
function forwardsToItself({ listen, upstream }: Route): boolean {
  if (listen.port !== Number(upstream.port || 80)) return false;
  const plain = (host: string): string => (host === 'localhost' ? '127.0.0.1' : host.replace(/^\[|\]$/g, ''));
  const target = plain(upstream.hostname);
  return ['0.0.0.0', '::'].includes(listen.host) ? target === '127.0.0.1' : target === plain(listen.host);
}
