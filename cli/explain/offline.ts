import { durationMs } from '../../crds/common.ts';
import { NamespaceView } from '../../operator/explain/namespace-view.ts';
import { type FileReading, readPolicyFiles } from '../../operator/files/read.ts';
import { NAME_LABEL } from '../../operator/files/source.ts';
import { MistakesError } from '../../operator/files/yaml-file.ts';
import { Model } from '../../operator/model.ts';
import type { Moment } from '../../policy/decide.ts';
import { type SubmittedEvent, stamp } from '../../policy/events/intake.ts';
import { EventState } from '../../policy/events/state.ts';
import type { Labels } from '../../policy/labels.ts';
import type { CheckOptions } from '../../policy/validate.ts';
import { DEFAULT_MAX_TOKEN_AGE } from '../flags.ts';

const DEFAULT_MAX_TOKEN_AGE_MS = durationMs(DEFAULT_MAX_TOKEN_AGE);

/** Rejects on any mistake, as `portcullis run` does at its start. A path with no policy must not read as a denial. */
export async function readPolicies(paths: readonly string[], options: CheckOptions): Promise<FileReading[]> {
  const readings = await readPolicyFiles(paths, options);
  const mistakes = readings.flatMap((reading) => reading.mistakes);
  if (mistakes.length > 0) throw new MistakesError(mistakes);
  if (readings.some(({ resources }) => resources.some(({ kind }) => kind === 'AccessPolicy'))) return readings;
  throw new Error(`there is no AccessPolicy in ${paths.join(', ')}`);
}

/** What an operator with these files would publish to one namespace. */
export function viewOf(readings: readonly FileReading[], namespace: string, labels: Labels = new Map()): NamespaceView {
  const model = new Model();
  model.setNamespace(namespace, new Map([...labels, [NAME_LABEL, namespace]]));
  for (const { resources } of readings) for (const resource of resources) model.apply(resource);
  model.open(() => 0);
  return new NamespaceView(model, namespace);
}

export function momentAfter(
  submitted: readonly SubmittedEvent[],
  now: number,
  maxTokenAgeMs = DEFAULT_MAX_TOKEN_AGE_MS,
): Moment {
  const events = new EventState();
  events.advanceHorizon(now - maxTokenAgeMs);
  for (const event of submitted) events.apply(stamp(event, now));
  return { now, events, stateAgeMs: 0 };
}
