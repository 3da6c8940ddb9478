import type { PodPlan } from '../../policy/pod-plan.ts';
import { SIDECAR_ADMIN_PORT } from '../cluster/names.ts';
import { PREFIX, type Settings } from './annotations.ts';
import { Refused } from './outcome.ts';
import { type Pod, servingContainers } from './pod.ts';

const MAX_GATED_PORTS = 32;

export interface PortPlan extends Pick<PodPlan, 'gated' | 'skipped'> {
  warnings: string[];
}

export function planPorts(pod: Pod, settings: Settings, capture: PodPlan['capture']): PortPlan {
  const declared = servingContainers(pod)
    .flatMap(({ ports = [] }) => ports)
    .map(({ containerPort, protocol = 'TCP' }) => ({ port: containerPort, protocol }));
  const skipped = settings['skip-ports'] ?? [];
  const unskipped = declared.filter(({ port }) => !skipped.includes(port));
  const tcp = unskipped.filter(({ protocol }) => protocol === 'TCP').map(({ port }) => port);
  const appPorts = [...new Set(settings.ports ?? tcp)].sort((a, b) => a - b);

  const both = appPorts.find((port) => skipped.includes(port));
  if (both) throw new Refused('bad_annotation', `port ${both} is in both ${PREFIX}ports and ${PREFIX}skip-ports`);
  if (appPorts.length > MAX_GATED_PORTS) {
    throw new Refused(
      'too_many_ports',
      `a pod may have ${MAX_GATED_PORTS} gated ports, and this has ${appPorts.length}`,
    );
  }
  const gated = appPorts.map((app, at) => ({ app, listen: capture === 'bind' ? app : SIDECAR_ADMIN_PORT + 1 + at }));
  const lastOwn = SIDECAR_ADMIN_PORT + (capture === 'bind' ? 0 : gated.length);
  const clash = [...declared.map(({ port }) => port), ...appPorts, ...skipped].find(
    (port) => port >= SIDECAR_ADMIN_PORT && port <= lastOwn,
  );
  if (clash) throw new Refused('port_clash', `the sidecar needs port ${clash} for itself: give the app another`);

  const leftOut = unskipped
    .filter(({ port, protocol }) => protocol !== 'TCP' || !appPorts.includes(port))
    .map(({ port, protocol }) => `${port}/${protocol}`)
    .join(', ');
  if (leftOut && capture === 'bind') {
    const fix = `gate it, or list it in ${PREFIX}skip-ports`;
    throw new Refused('port_left_open', `bind cannot close a port, so ${leftOut} would stay open: ${fix}`);
  }
  const closed = settings.mode === 'audit' ? 'will be closed once audit mode ends' : 'is closed';
  const warnings = leftOut ? [`${leftOut} ${closed}: it is neither gated nor in ${PREFIX}skip-ports`] : [];
  if (gated.length + skipped.length + declared.length === 0) {
    const effect = capture === 'bind' ? 'bind gates nothing and closes nothing' : `all its inbound traffic ${closed}`;
    warnings.push(`the pod declares no port, so ${effect}: declare one, or set ${PREFIX}ports`);
  }
  return { gated, skipped, warnings };
}
