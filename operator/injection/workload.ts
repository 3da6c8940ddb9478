import { z } from 'zod';
import { isJsonObject, parseJson } from '../../policy/json.ts';
import { LAST_APPLIED } from '../kubernetes/last-applied.ts';
import { type Annotated, ownAnnotations, PREFIX, readSettings } from './annotations.ts';
import { patchBetween } from './json-patch.ts';
import { type Admitted, outcomeOf, type Reason, Refused } from './outcome.ts';
import { type AnyObject, type Pod, readObject, readPod } from './pod.ts';

const TEMPLATE = ['spec', 'template'];
const TEMPLATE_PATHS = new Map([
  ['Deployment', TEMPLATE],
  ['StatefulSet', TEMPLATE],
  ['DaemonSet', TEMPLATE],
  ['ReplicaSet', TEMPLATE],
  ['Job', TEMPLATE],
  ['CronJob', ['spec', 'jobTemplate', ...TEMPLATE]],
]);

/** It names the kind, because a CronJob's template becomes a Job's, and that Job must not undo the copy. */
const copyRecord = z.object({ from: z.string(), values: z.record(z.string(), z.string()) });

export type Workload = AnyObject;

export function isWorkloadKind(kind: string): boolean {
  return TEMPLATE_PATHS.has(kind);
}

/** The template itself, not a copy. */
export function templateOf(workload: Workload): Pod {
  return readPod(valueAt(workload, templatePath(workload)));
}

/** Copies a workload's `portcullis.dev/` annotations to its pod template, and takes back those that it no longer has. */
export function copyAnnotations(object: unknown): (Admitted & { workload: Workload }) | { refusal: Reason } {
  return outcomeOf(() => {
    const workload = structuredClone(readObject(object));
    readSettings(workload);
    const template = templateOf(workload);
    const { copied: _, ...wanted } = ownAnnotations(workload);
    const before = ownAnnotations(template);
    const own = withoutCopies(before, workload);

    const conflict = Object.keys(wanted).find((name) => name in own && own[name] !== wanted[name]);
    if (conflict) {
      const values = `"${wanted[conflict]}" on the ${workload.kind} and "${own[conflict]}" on its pod template`;
      throw new Refused('annotation_conflict', `${PREFIX}${conflict} is ${values}: remove one`);
    }
    const values = Object.fromEntries(
      Object.entries(wanted)
        .filter(([name]) => !(name in own))
        .sort(byName),
    );
    const record = Object.keys(values).length > 0 && { copied: JSON.stringify({ from: workload.kind, values }) };
    const after: Record<string, string> = { ...own, ...values, ...record };
    replaceOwnAnnotations(template, after);

    const isUndone = before.inject === 'true' && after.inject === undefined;
    const warnings = isUndone ? [`${PREFIX}inject was removed from the pod template too`] : [];
    return { workload, patch: patchBetween(object, workload), warnings };
  });
}

function withoutCopies(annotations: Record<string, string>, workload: Workload): Record<string, string> {
  const record = copyRecord.safeParse(parseJson(annotations.copied ?? '')).data;
  if (record?.from !== workload.kind) return annotations;
  const isCopy = (name: string, value: string): boolean =>
    name === 'copied' || (record.values[name] === value && !isInManifest(name, workload));
  return Object.fromEntries(Object.entries(annotations).filter(([name, value]) => !isCopy(name, value)));
}

/**
 * Moving an annotation from the workload to its template looks just like removing it, and would ungate the pods.
 * Only the records of `kubectl apply` tell the two apart. A manifest that was exported holds our record too.
 */
function isInManifest(name: string, workload: Workload): boolean {
  const path = [...templatePath(workload), 'metadata', 'annotations'];
  const managers: unknown = workload.metadata?.managedFields;
  const applied = Array.isArray(managers) ? managers.filter((each) => valueAt(each, ['operation']) === 'Apply') : [];
  const lastApplied = parseJson(workload.metadata?.annotations?.[LAST_APPLIED] ?? '');
  const holds = (key: string): boolean =>
    valueAt(lastApplied, [...path, key]) !== undefined ||
    applied.some((each) => valueAt(each, ['fieldsV1', ...[...path, key].map((step) => `f:${step}`)]) !== undefined);
  return holds(PREFIX + name) && !holds(`${PREFIX}copied`);
}

function replaceOwnAnnotations(template: Annotated, own: Record<string, string>): void {
  const entries = [
    ...Object.entries(template.metadata?.annotations ?? {}).filter(([key]) => !key.startsWith(PREFIX)),
    ...Object.entries(own).map(([name, value]): [string, string] => [PREFIX + name, value]),
  ];
  if (entries.length > 0) template.metadata = { ...template.metadata, annotations: Object.fromEntries(entries) };
  else delete template.metadata?.annotations;
}

function templatePath({ kind }: Workload): string[] {
  return TEMPLATE_PATHS.get(kind) ?? TEMPLATE;
}

function byName([a]: [string, string], [b]: [string, string]): number {
  return a < b ? -1 : 1;
}

export function valueAt(value: unknown, path: readonly string[]): unknown {
  return path.reduce((inner, step) => (isJsonObject(inner) ? inner[step] : undefined), value);
}
