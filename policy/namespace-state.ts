import { z } from 'zod';

/** One resource as the operator publishes it. The sidecar validates `spec` again, since it may be an older version. */
const publishedResource = z.looseObject({
  kind: z.string(),
  namespace: z.string(),
  name: z.string(),
  uid: z.string().optional(),
  generation: z.int().optional(),
  /** It never had a valid version. `spec` then holds its selector alone. */
  invalid: z.literal(true).optional(),
  spec: z.unknown(),
});
export type PublishedResource = z.infer<typeof publishedResource>;

export const PUBLISHED_FIELDS: ReadonlySet<string> = new Set(Object.keys(publishedResource.shape));

/** All that applies in one namespace, cluster-wide resources included. */
export const namespaceState = z.strictObject({ resources: z.array(publishedResource) });
export type NamespaceState = z.infer<typeof namespaceState>;

export function resourceKey({ kind, namespace, name }: { kind: string; namespace: string; name: string }): string {
  return `${kind}/${namespace}/${name}`;
}
