import { isJsonObject, parseJson } from '../../policy/json.ts';
import type { CustomResource } from './objects.ts';

export const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';
const MAX_DEPTH = 32;

/**
 * `kubectl apply` drops a field that has no value before it sends the resource, and `subjects:` left out widens a
 * rule. The field survives in an annotation, so it is put back here, for validation to refuse.
 */
export function specAsWritten({ metadata, spec }: CustomResource): unknown {
  const applied = parseJson(metadata.annotations?.[LAST_APPLIED] ?? '');
  return isJsonObject(applied) ? withNulls(spec, applied.spec, MAX_DEPTH) : spec;
}

/** The annotation may be older than the spec, so it only adds nulls where the spec has nothing. */
function withNulls(live: unknown, applied: unknown, depth: number): unknown {
  if (depth === 0) return live;
  if (Array.isArray(live) && Array.isArray(applied)) {
    const named = new Map<unknown, unknown>(applied.map((item) => [nameOf(item), item]));
    // Rules are known by their names, so they may have moved. Other items have only their place.
    const byName = named.size === applied.length && !named.has(undefined);
    if (!byName && live.length !== applied.length) return live;
    return live.map((item, at) => withNulls(item, byName ? named.get(nameOf(item)) : applied[at], depth - 1));
  }
  if (!isJsonObject(live) || !isJsonObject(applied)) return live;
  return Object.fromEntries([
    ...Object.entries(applied).filter(([, value]) => value === null),
    ...Object.entries(live).map(([name, value]) => [name, withNulls(value, applied[name], depth - 1)]),
  ]);
}

function nameOf(item: unknown): unknown {
  return isJsonObject(item) ? item.name : undefined;
}
