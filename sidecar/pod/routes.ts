import { formatHostPort, type HostPort } from '../../bus/support/listen.ts';
import type { PodPlan } from '../../policy/pod-plan.ts';

/** One listener, and where it forwards to. */
export interface Route {
  listen: HostPort;
  upstream: URL;
}

/** The pod that a sidecar was injected into. */
export interface PodSetting {
  plan: PodPlan;
  /** The primary address first. */
  addresses: readonly [string, ...string[]];
}

export function appHost({ plan, addresses }: PodSetting): string {
  return plan.upstream === 'pod-ip' ? addresses[0] : plan.upstream;
}

export function podRoutes(pod: PodSetting): Route[] {
  const { plan, addresses } = pod;
  const hosts = plan.capture === 'bind' ? addresses : ['::'];
  return plan.gated.flatMap(({ app, listen }) => {
    const upstream = new URL(`http://${formatHostPort({ host: appHost(pod), port: app })}`);
    return hosts.map((host) => ({ listen: { host, port: listen }, upstream }));
  });
}
