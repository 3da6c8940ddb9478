import { asksForSidecar, INJECT_LABEL } from '../injection/context.ts';
import type { Model, ModelEntry } from '../model.ts';
import type { Census } from '../rollout/census.ts';
import { type Pod, workloadOf } from '../rollout/pods.ts';
import { rolloutOn, type Sighting } from '../rollout/rollout.ts';
import type { FoundPod, Overview, PodOverview } from './overview.ts';
import { podOverviewOf } from './pod-overview.ts';
import { resourceOverviewOf } from './resource-overview.ts';

export interface Surveyed {
  model: Model;
  census: Census;
  isPublished: (namespace: string) => boolean;
}

/** One pass over the pods. With a namespace: its pods, and the resources that apply there, counted there alone. */
export function survey(
  { model, census, isPublished }: Surveyed,
  namespace?: string,
): Pick<Overview, 'pods' | 'resources'> {
  const entries = namespace === undefined ? [...model.entries.values()] : model.entriesIn(namespace);
  const selected = new Map<ModelEntry, Sighting[]>(entries.map((entry) => [entry, []]));
  const pods: PodOverview[] = [];
  for (const sighting of census.sightings(namespace)) {
    const selecting = census.selection.of(sighting.pod);
    for (const entry of selecting) selected.get(entry)?.push(sighting);
    const optedIn = isOptedIn(sighting.pod, model);
    if (sighting.pod.hasSidecar || optedIn || selecting.length > 0)
      pods.push(podOverviewOf(sighting, selecting, optedIn));
  }
  const resources = [...selected].map(([entry, sightings]) => {
    const rollout = rolloutOn(entry, sightings);
    // It matters only where a sidecar waits, and a cluster-wide resource may have thousands of namespaces.
    const published = rollout.lagging.length === 0 || sightings.every(({ pod }) => isPublished(pod.namespace));
    return resourceOverviewOf(entry, rollout, { published, knowsSidecars: census.known });
  });
  return { pods: pods.sort(byId), resources: resources.sort(byId) };
}

/** The pod of that name, or else one of that workload's: if it can be, one whose sidecar answers. */
export function findPod({ model, census }: Surveyed, namespace: string, name: string): FoundPod | undefined {
  const all = census.sightings(namespace).filter(({ pod }) => pod.namespace === namespace);
  const ofWorkload = all.filter(({ pod }) => workloadOf(pod) === name);
  const found =
    all.find(({ pod }) => pod.name === name) ??
    ofWorkload.findLast(({ report }) => typeof report === 'object') ??
    ofWorkload.findLast(({ pod }) => pod.hasSidecar) ??
    ofWorkload.at(-1);
  if (!found) return undefined;
  const { pod, report } = found;
  const selecting = census.selection.of(pod);
  const optedIn = isOptedIn(pod, model);
  return {
    ...podOverviewOf(found, selecting, optedIn),
    ...(!pod.hasSidecar && !optedIn && selecting.length === 0 && { problem: 'It has no sidecar.' }),
    labels: Object.fromEntries(pod.labels),
    ports: typeof report === 'object' ? report.ports : undefined,
  };
}

function isOptedIn({ namespace, inject }: Pod, model: Model): boolean {
  return asksForSidecar(model.labelsOf(namespace)?.get(INJECT_LABEL), inject);
}

function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : 1;
}
