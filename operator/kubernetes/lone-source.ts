import type { Model } from '../model.ts';
import type { PolicySource } from '../operator.ts';
import { StatusWriter } from '../status/writer.ts';
import { KubernetesSource, type KubernetesSourceOptions } from './source.ts';

/** Kubernetes as the source of an operator that runs alone, whose sidecars are not in the cluster's pods. */
export function loneKubernetesSource(
  model: Model,
  isPublished: (namespace: string) => boolean,
  options: Omit<KubernetesSourceOptions, 'onResource'>,
): PolicySource {
  const source = new KubernetesSource(model, { ...options, onResource: (key) => status.review(key) });
  const status: StatusWriter = new StatusWriter({
    ...options,
    model,
    statuses: source.statuses,
    isPublished,
    fleet: undefined,
  });
  return {
    onPublished: (namespace) => status.reviewNamespace(namespace),
    async stop(): Promise<void> {
      await Promise.all([source.stop(), status.stop()]);
    },
  };
}
