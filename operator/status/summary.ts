import type { Condition, ResourceStatus } from '../../crds/status.ts';
import { formatProblem } from '../../policy/problem.ts';
import type { ModelEntry } from '../model.ts';

const MAX_MESSAGE_LENGTH = 2000;

type Finding = Pick<Condition, 'status' | 'reason' | 'message'>;

/** A resource's whole status, from what the operator knows. A condition that has not changed keeps its time. */
export function summarize(
  entry: ModelEntry,
  published: boolean,
  previous: ResourceStatus,
  now: number,
): ResourceStatus {
  const { resource, good } = entry;
  const observedGeneration = resource.generation;
  const condition = (type: string, { status, reason, message }: Finding): Condition => {
    const before = previous.conditions?.find((each) => each.type === type);
    const lastTransitionTime =
      before?.status === status ? before.lastTransitionTime : new Date(now).toISOString().replace(/\.\d+Z$/, 'Z');
    return {
      type,
      status,
      reason,
      // Half a character would be stored as another, and so differ at every review.
      message: message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed(),
      observedGeneration,
      lastTransitionTime,
    };
  };
  const refusal = refusalOf(entry);
  // Trouble with the log later on does not take back what was published.
  const wasPublished = previous.conditions?.some(
    (each) => each.type === 'Ready' && each.status === 'True' && each.observedGeneration === observedGeneration,
  );
  return {
    observedGeneration,
    conditions: [
      condition('Accepted', refusal ?? { status: 'True', reason: 'Valid', message: 'The spec is valid.' }),
      condition('Ready', refusal ?? readiness(published || wasPublished === true)),
    ],
    ...(good?.generation !== undefined && {
      lastGood: { generation: good.generation, spec: JSON.stringify(good.valid.spec) },
    }),
  };
}

function readiness(published: boolean): Finding {
  return published
    ? { status: 'True', reason: 'Published', message: 'This generation is in the log.' }
    : { status: 'False', reason: 'Publishing', message: 'Waiting for the log to store this generation.' };
}

function refusalOf({ resource, good }: ModelEntry): Finding | undefined {
  if (resource.problems.length === 0) return undefined;
  const problems = resource.problems.map(formatProblem).join('; ');
  if (resource.valid) return { status: 'False', reason: 'Unsupported', message: problems };
  const consequence = good
    ? `Generation ${good.generation} stays in force`
    : resource.remains.audit
      ? 'Nothing is audited'
      : 'Every request to the pods that it selects in its namespace is denied';
  return { status: 'False', reason: 'Invalid', message: `${consequence}. ${problems}` };
}
