import { resourceKey } from '../../policy/namespace-state.ts';
import { isAudit, type ModelEntry } from '../model.ts';
import type { Rollout } from '../rollout/rollout.ts';
import { acceptance, readiness } from '../status/findings.ts';
import type { ResourceOverview, ResourceState } from './overview.ts';

const MAX_LAGGING_NAMED = 20;
const MAX_PROBLEM_LENGTH = 1000;

/** By the reason of the Ready condition, so that kubectl tells the same. Any other is a rollout under way. */
const STATES: Readonly<Record<string, ResourceState>> = {
  Enforced: 'ready',
  Invalid: 'invalid',
  SidecarRefused: 'invalid',
  PodsWithoutSidecar: 'ungated',
  NoPodsSelected: 'unused',
};

export function resourceOverviewOf(
  entry: ModelEntry,
  rollout: Rollout,
  { published, knowsSidecars }: { published: boolean; knowsSidecars: boolean },
): ResourceOverview {
  const { resource, good } = entry;
  const accepted = acceptance(entry);
  const { status, reason, message } = accepted.status === 'True' ? readiness(entry, rollout, published) : accepted;
  const problem = knowsSidecars || reason === 'Invalid' ? message : 'The operator does not know its sidecars.';
  return {
    id: resourceKey(resource),
    kind: resource.kind,
    namespace: resource.namespace,
    name: resource.name,
    generation: resource.generation,
    audit: isAudit(entry),
    clusterWide: good?.valid.spec.namespaceSelector !== undefined,
    state: STATES[reason] ?? 'rolling-out',
    problem: status === 'True' ? undefined : problem.slice(0, MAX_PROBLEM_LENGTH).toWellFormed(),
    sidecars: rollout.sidecars,
    enforcing: resource.valid ? rollout.enforcing : 0,
    lagging: rollout.lagging.slice(0, MAX_LAGGING_NAMED),
    ungated: rollout.ungated.length,
  };
}
