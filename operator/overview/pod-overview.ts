import { resourceKey } from '../../policy/namespace-state.ts';
import { isAudit, type ModelEntry } from '../model.ts';
import { differences, heldOf } from '../rollout/holdings.ts';
import { nameOf, workloadOf } from '../rollout/pods.ts';
import type { Sighting } from '../rollout/rollout.ts';
import type { SidecarReport } from '../rollout/sidecar-report.ts';
import { some } from '../status/findings.ts';
import type { PodOverview } from './overview.ts';

/** A healthy state is up to about 7 s old. */
export const STALE_AFTER_SECONDS = 30;

type Diagnosis = Pick<PodOverview, 'state' | 'problem'>;

export function podOverviewOf(sighting: Sighting, selecting: readonly ModelEntry[], optedIn: boolean): PodOverview {
  const { pod, answeredAt } = sighting;
  const report = typeof sighting.report === 'object' ? sighting.report : undefined;
  return {
    id: nameOf(pod),
    namespace: pod.namespace,
    name: pod.name,
    workload: workloadOf(pod),
    ...(report ? diagnose(report, selecting) : explainSilence(sighting, optedIn)),
    version: report?.version,
    stateAgeSeconds: report?.stateAgeSeconds,
    answeredAt: answeredAt === undefined ? undefined : new Date(answeredAt).toISOString(),
    policies: selecting.map(({ resource }) => resourceKey(resource)).sort(),
    requests: report?.requests,
  };
}

function explainSilence({ pod, report }: Sighting, optedIn: boolean): Diagnosis {
  if (!pod.hasSidecar) {
    const problem = optedIn
      ? 'It should have a sidecar, but was created without one. Replace the pod.'
      : 'A resource selects it, but it has no sidecar. Set portcullis.dev/inject to "true" on its workload.';
    return { state: 'ungated', problem };
  }
  if (pod.ip === undefined) return { state: 'starting', problem: 'The pod has no address yet.' };
  if (!pod.sidecarIsRunning) return { state: 'starting', problem: 'Its sidecar is not running.' };
  if (report === undefined) return { state: 'starting', problem: 'Its sidecar has not been asked yet.' };
  return { state: 'unreachable', problem: "Its sidecar's admin port does not answer the operator." };
}

function diagnose(report: SidecarReport, selecting: readonly ModelEntry[]): Diagnosis {
  const { ready, mode, topics, stateAgeSeconds = 0 } = report;
  const cause = topics?.policy?.problem ?? topics?.events.problem;
  const because = cause === undefined ? '.' : `: ${cause}`;
  if (!ready) return { state: 'starting', problem: `Its sidecar is not ready${because}` };
  if (stateAgeSeconds > STALE_AFTER_SECONDS)
    return { state: 'stale', problem: `Its state is more than ${STALE_AFTER_SECONDS} s old${because}` };
  const lag = lagOf(report, selecting);
  if (lag) return { state: 'lagging', problem: lag };
  if (mode === 'audit') return { state: 'auditing' };
  if (selecting.some((entry) => entry.resource.kind === 'AccessPolicy' && entry.good && !isAudit(entry)))
    return { state: 'enforcing' };
  return { state: 'enforcing', problem: 'No enforced policy selects it, so every request is denied.' };
}

function lagOf(report: SidecarReport, selecting: readonly ModelEntry[]): string | undefined {
  const { missing, leftOver } = differences(report, selecting);
  for (const entry of missing) {
    const error = heldOf(report, entry)?.error;
    if (error !== undefined) return `It cannot carry out ${resourceKey(entry.resource)}: ${error}`;
  }
  if (missing.length > 0)
    return `It does not yet hold the newest ${some(missing.map(({ resource }) => resourceKey(resource)))}.`;
  return leftOver.length > 0 ? `It still holds ${some(leftOver)}, which no longer applies to it.` : undefined;
}
