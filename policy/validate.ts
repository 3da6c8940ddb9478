import { z } from 'zod';
import { type AccessPolicySpec, accessPolicySpec, MAX_RULES } from '../crds/access-policy.ts';
import { API_VERSION, type LabelSelector, labelSelector, objectMeta } from '../crds/common.ts';
import { KIND_NAMES, type Kind, type Specs } from '../crds/kinds.ts';
import { pluginChainSpec } from '../crds/plugin-chain.ts';
import { isJsonObject } from './json.ts';
import type { Problem } from './problem.ts';
import { sizeProblem } from './schema/size-problem.ts';
import { parseWith } from './schema-problems.ts';
import { accessPolicyProblems, pluginChainProblems } from './spec-problems.ts';
import { RULES_PER_TURN, type Steps } from './steps.ts';

export type ValidSpec = { [K in Kind]: { kind: K; spec: Specs[K] } }[Kind];

/** What can still be read of an invalid spec: enough to refuse everything on the pods that it meant. */
export interface Remains {
  /** Undefined: the whole namespace. */
  selector: LabelSelector | undefined;
  audit: boolean;
}

export interface CheckedResource {
  kind: Kind;
  namespace: string;
  name: string;
  uid: string | undefined;
  generation: number | undefined;
  /** Undefined if the resource is invalid. */
  valid: ValidSpec | undefined;
  remains: Remains;
  /** Why it is invalid. */
  problems: Problem[];
}

export interface CheckOptions {
  defaultNamespace: string;
  operatorNamespace: string;
}

const identification = z.object({ kind: z.enum(KIND_NAMES), metadata: objectMeta });
const envelope = z.strictObject({
  apiVersion: z.literal(API_VERSION),
  kind: z.string(),
  metadata: z.unknown(),
  spec: z.unknown().optional(),
  status: z.unknown().optional(),
});

/** Gives `{ problems }` alone if even the kind or the name is unusable. */
export function checkResource(object: unknown, options: CheckOptions): CheckedResource | { problems: Problem[] } {
  const fields = isJsonObject(object) ? object : {};
  const identified = parseWith(identification, { kind: fields.kind, metadata: fields.metadata });
  if (identified.problems) return { problems: identified.problems };
  const { kind, metadata } = identified.value;
  const { name, uid, generation, namespace = options.defaultNamespace } = metadata;

  const checked = checkSpec(kind, fields.spec);
  const problems = [...(parseWith(envelope, { ...fields, spec: {} }).problems ?? []), ...checked.problems];
  if (
    isJsonObject(fields.spec) &&
    fields.spec.namespaceSelector !== undefined &&
    namespace !== options.operatorNamespace
  ) {
    const message = `is allowed only in the operator's namespace, ${options.operatorNamespace}`;
    problems.push({ path: ['spec', 'namespaceSelector'], message });
  }
  const valid = problems.length === 0 ? checked.valid : undefined;
  return { kind, namespace, name, uid, generation, valid, remains: remainsOf(kind, fields.spec), problems };
}

export function checkSpec(kind: Kind, spec: unknown): { valid?: ValidSpec; problems: Problem[] } {
  if (kind === 'AccessPolicy') {
    const parsed = parseWith(accessPolicySpec, spec, ['spec']);
    if (parsed.problems) return { problems: parsed.problems };
    const problems = accessPolicyProblems(parsed.value);
    return problems.length > 0 ? { problems } : { valid: { kind, spec: parsed.value }, problems };
  }
  const parsed = parseWith(pluginChainSpec, spec, ['spec']);
  if (parsed.problems) return { problems: parsed.problems };
  const problems = pluginChainProblems(parsed.value);
  return problems.length > 0 ? { problems } : { valid: { kind, spec: parsed.value }, problems };
}

/** As `checkSpec`. What is invalid is checked again whole, so that its problems read the same. */
export function* checkSpecInSteps(kind: Kind, spec: unknown): Steps<ReturnType<typeof checkSpec>> {
  const valid = kind === 'AccessPolicy' ? yield* longPolicyIfValid(spec) : undefined;
  if (valid) return { valid: { kind: 'AccessPolicy', spec: valid }, problems: [] };
  const checked = checkSpec(kind, spec);
  yield checked.valid?.kind === 'AccessPolicy' ? checked.valid.spec.rules.length : 1;
  return checked;
}

/** Only their number, their size and their names tie rules to each other, so all else is checked a few at a time. */
function* longPolicyIfValid(spec: unknown): Steps<AccessPolicySpec | undefined> {
  if (!isJsonObject(spec) || !Array.isArray(spec.rules)) return undefined;
  const given: unknown[] = spec.rules;
  if (given.length <= RULES_PER_TURN || given.length > MAX_RULES || sizeProblem(spec)) return undefined;
  yield RULES_PER_TURN;
  let whole: AccessPolicySpec | undefined;
  for (let at = 0; at < given.length; at += RULES_PER_TURN) {
    const { valid } = checkSpec('AccessPolicy', { ...(!whole && spec), rules: given.slice(at, at + RULES_PER_TURN) });
    if (valid?.kind !== 'AccessPolicy') return undefined;
    if (whole) whole.rules.push(...valid.spec.rules);
    else whole = valid.spec;
    yield RULES_PER_TURN;
  }
  return new Set(whole?.rules.map(({ name }) => name)).size === given.length ? whole : undefined;
}

export function remainsOf(kind: string, spec: unknown): Remains {
  const { selector, mode } = isJsonObject(spec) ? spec : { selector: undefined, mode: undefined };
  const readable = sizeProblem(selector) ? undefined : labelSelector.safeParse(selector).data;
  return { selector: readable, audit: kind === 'AccessPolicy' && mode === 'Audit' };
}
