import { API_VERSION } from '../../crds/common.ts';
import { KINDS, type Kind } from '../../crds/kinds.ts';
import type { ResourceStatus } from '../../crds/status.ts';

export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid?: string;
  generation?: number;
  resourceVersion?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export interface KubernetesObject {
  metadata: ObjectMeta;
}

/** A ConfigMap or a Secret. */
export interface DataObject extends KubernetesObject {
  data?: Record<string, string>;
}

export interface CustomResource extends KubernetesObject {
  spec?: unknown;
  status?: ResourceStatus;
}

export function collectionPath(kind: Kind): string {
  return `/apis/${API_VERSION}/${KINDS[kind].plural}`;
}

export function resourcePath({ kind, namespace, name }: { kind: Kind; namespace: string; name: string }): string {
  return `/apis/${API_VERSION}/namespaces/${namespace}/${KINDS[kind].plural}/${name}`;
}

export function labelsOf({ metadata }: KubernetesObject): Map<string, string> {
  return new Map(Object.entries(metadata.labels ?? {}));
}
