import { isDeepStrictEqual } from 'node:util';
import { formatProblem } from '../../policy/problem.ts';
import { type CheckOptions, checkResource } from '../../policy/validate.ts';
import { type Outcome, outcomeOf, Refused } from '../injection/outcome.ts';
import { readObject } from '../injection/pod.ts';
import { specAsWritten } from '../kubernetes/last-applied.ts';

const MAX_PROBLEMS = 20;

/** An update that leaves the spec alone passes, so that an invalid resource can still lose a finalizer. */
export function validateResource(object: unknown, oldObject: unknown, options: CheckOptions): Outcome {
  return outcomeOf(() => {
    const resource = asWritten(object);
    if (oldObject && isDeepStrictEqual(resource.spec, asWritten(oldObject).spec)) return { patch: [], warnings: [] };
    const { problems } = checkResource(resource, options);
    if (problems.length === 0) return { patch: [], warnings: [] };
    const rest = problems.length > MAX_PROBLEMS ? [`and ${problems.length - MAX_PROBLEMS} more`] : [];
    throw new Refused('invalid_resource', [...problems.slice(0, MAX_PROBLEMS).map(formatProblem), ...rest].join('; '));
  });
}

function asWritten(object: unknown): { spec: unknown } {
  const resource = readObject(object);
  return { ...resource, spec: specAsWritten({ spec: resource.spec, metadata: { name: '', ...resource.metadata } }) };
}
