import { z } from 'zod';
import { GATE_MODES, UPSTREAM_ADDRESSES } from '../../policy/pod-plan.ts';
import { closestName } from '../../policy/spelling.ts';
import { Refused } from './outcome.ts';

export const PREFIX = 'portcullis.dev/';

const PORT_LIST = 'must be port numbers with commas between them, such as "8080,9090"';
const portList = z
  .string()
  .regex(/^ *\d{1,5} *(, *\d{1,5} *)*$/, PORT_LIST)
  .transform((text) => [...new Set(text.split(',').map(Number))])
  .refine((ports) => ports.every((port) => port >= 1 && port <= 65_535), PORT_LIST);
const cpu = z.string().regex(/^(?=.*[1-9])\d+(m|\.\d{1,3})?$/, 'must be an amount of CPU, such as "100m" or "2"');
const memory = z.string().regex(/^(?=.*[1-9])\d+(\.\d+)?[MG]i?$/, 'must be an amount of memory, such as "128Mi"');

function nameOf(kind: string): z.ZodString {
  const subdomain = /^(?=.{1,253}$)[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/;
  return z.string().regex(subdomain, `must be the name of a ${kind} in the pod's namespace`);
}

function oneOf<const Value extends string>(values: readonly Value[]): z.ZodType<Value> {
  return z.enum(values, `must be one of ${values.map((value) => `"${value}"`).join(', ')}`);
}

const settings = z
  .object({
    inject: oneOf(['true', 'false']),
    ports: portList,
    'skip-ports': portList,
    capture: oneOf(['redirect', 'bind']),
    mode: oneOf(GATE_MODES),
    plugins: nameOf('ConfigMap'),
    'plugin-secrets': nameOf('Secret'),
    'upstream-address': oneOf(UPSTREAM_ADDRESSES),
    'cpu-request': cpu,
    'cpu-limit': cpu,
    'memory-request': memory,
    'memory-limit': memory,
    /** The webhook's own record of what it copied from a workload. */
    copied: z.string(),
  })
  .partial();

export type Settings = z.infer<typeof settings>;
export type Annotated = { metadata?: { annotations?: Record<string, string> } };

/** Those under `portcullis.dev/`, by the rest of their names. */
export function ownAnnotations({ metadata }: Annotated): Record<string, string> {
  const own = Object.entries(metadata?.annotations ?? {}).filter(([key]) => key.startsWith(PREFIX));
  return Object.fromEntries(own.map(([key, value]) => [key.slice(PREFIX.length), value]));
}

export function readSettings(object: Annotated): Settings {
  const written = ownAnnotations(object);
  const known = Object.keys(settings.shape);
  const unknown = Object.keys(written).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const meant = closestName(unknown, known);
    const hint = meant ? `: did you mean ${PREFIX}${meant}?` : '';
    throw new Refused('bad_annotation', `${PREFIX}${unknown} is not a known annotation${hint}`);
  }
  const parsed = settings.safeParse(written);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${PREFIX}${String(path[0])} ${message}`);
  throw new Refused('bad_annotation', problems.join('; '));
}
