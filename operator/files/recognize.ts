import { API_GROUP, API_VERSION } from '../../crds/common.ts';
import { isKind, KIND_NAMES } from '../../crds/kinds.ts';
import { isJsonObject } from '../../policy/json.ts';
import type { Problem } from '../../policy/problem.ts';
import { closestName, sameName } from '../../policy/spelling.ts';

export type Recognized =
  | { is: 'ours' | 'other' }
  | { is: 'list'; items: unknown[]; itemKind: string | undefined }
  | { is: 'mistaken'; problem: Problem };

const OUR_KINDS: readonly string[] = KIND_NAMES.flatMap((kind) => [kind, `${kind}List`]);

function mistaken(field: string, message: string): Recognized {
  return { is: 'mistaken', problem: { path: [field], message } };
}

function listIn({ items, kind }: Record<string, unknown>): Recognized {
  if (items !== null && !Array.isArray(items)) return mistaken('items', 'must be a list of resources');
  const itemKind = KIND_NAMES.find((name) => kind === `${name}List`);
  return { is: 'list', items: items ?? [], itemKind };
}

function unknownKind(kind: unknown): Recognized {
  const choice = KIND_NAMES.join(' or ');
  if (typeof kind !== 'string') return mistaken('kind', `is required, such as ${choice}`);
  const meant = closestName(kind, OUR_KINDS);
  return mistaken('kind', `is not a kind of ${API_GROUP}: ${meant ? `did you mean ${meant}?` : `write ${choice}`}`);
}

/** Skips only what is plainly somebody else's: a policy that is passed over in silence may be a Deny rule lost. */
export function recognize(object: Record<string, unknown>): Recognized {
  const { apiVersion, kind, spec, items } = object;
  const group = typeof apiVersion === 'string' ? apiVersion.split('/', 1)[0] : undefined;
  const isOurGroup = group !== undefined && sameName(group, [API_GROUP]) !== undefined;

  if (typeof kind !== 'string') {
    const looksLikeOurs = isJsonObject(spec) && ('rules' in spec || 'plugins' in spec);
    if (looksLikeOurs || group !== undefined) return unknownKind(kind);
    return Array.isArray(items) ? listIn(object) : { is: 'other' };
  }
  if (isKind(kind)) return { is: 'ours' };
  if (OUR_KINDS.includes(kind)) {
    return apiVersion === API_VERSION ? listIn(object) : mistaken('apiVersion', `must be ${API_VERSION}`);
  }
  if (kind === 'List') return listIn(object);
  if (isOurGroup || sameName(kind, OUR_KINDS)) return unknownKind(kind);
  return /list$/i.test(kind) && Array.isArray(items) ? listIn(object) : { is: 'other' };
}
