import type { Labels } from '../../policy/labels.ts';
import { NAMES } from '../cluster/names.ts';
import { type KubernetesObject, labelsOf } from '../kubernetes/objects.ts';

export interface PodObject extends KubernetesObject {
  metadata: KubernetesObject['metadata'] & { generateName?: string; deletionTimestamp?: string };
  spec?: { initContainers?: { name: string }[] };
  status?: {
    podIP?: string;
    initContainerStatuses?: { name: string; started?: boolean; restartCount?: number; state?: { running?: object } }[];
  };
}

/** The little that is kept of each of a cluster's pods. */
export interface Pod {
  readonly uid: string;
  readonly namespace: string;
  readonly name: string;
  readonly labels: Labels;
  /** Equal for the old and new pods of one Deployment, StatefulSet or DaemonSet. */
  readonly workload: string;
  readonly ip: string | undefined;
  readonly hasSidecar: boolean;
  /** Changes when the sidecar starts or restarts. */
  readonly sidecarRun: string;
  readonly sidecarIsRunning: boolean;
  readonly leaving: boolean;
}

export function podOf(object: PodObject): Pod {
  const { uid = '', namespace = '', name, generateName = name, deletionTimestamp } = object.metadata;
  const labels = labelsOf(object);
  const sidecar = object.status?.initContainerStatuses?.find((each) => each.name === NAMES.sidecarContainer);
  return {
    uid,
    namespace,
    name,
    labels,
    workload: `${namespace}/${generateName.replace(`${labels.get('pod-template-hash')}-`, '')}`,
    ip: object.status?.podIP,
    hasSidecar: object.spec?.initContainers?.some((each) => each.name === NAMES.sidecarContainer) ?? false,
    sidecarRun: `${sidecar?.restartCount} ${sidecar?.started}`,
    sidecarIsRunning: sidecar?.state?.running !== undefined,
    leaving: deletionTimestamp !== undefined,
  };
}

/** Only what `podOf` reads. */
export function trimPod({ metadata, spec, status }: PodObject): PodObject {
  const { uid, namespace, name, generateName, deletionTimestamp, labels } = metadata;
  return {
    metadata: { uid, namespace, name, generateName, deletionTimestamp, labels },
    spec: { initContainers: spec?.initContainers?.map((container) => ({ name: container.name })) },
    status: { podIP: status?.podIP, initContainerStatuses: status?.initContainerStatuses },
  };
}
