import { isDeepStrictEqual } from 'node:util';
import { ownAnnotations, PREFIX } from '../injection/annotations.ts';
import type { InjectionContext } from '../injection/context.ts';
import { injectPod } from '../injection/inject.ts';
import { type Outcome, outcomeOf, Refused } from '../injection/outcome.ts';
import { readObject } from '../injection/pod.ts';
import { templateOf, valueAt, type Workload } from '../injection/workload.ts';

/** Tries the injection on a workload's template, so that its author hears now what its controller would hear later. */
export function validateWorkload(object: unknown, oldObject: unknown, context: InjectionContext): Outcome {
  return outcomeOf(() => {
    const workload = readObject(object);
    const old = oldObject ? readObject(oldObject) : undefined;
    if (old && workload.kind === 'Job' && !isDeepStrictEqual(ownAnnotations(workload), ownAnnotations(old))) {
      throw new Refused(
        'already_running',
        `a Job's ${PREFIX} annotations are read only when it is created: create it again`,
      );
    }
    const template = templateOf(workload);
    if (old && isDeepStrictEqual(template, templateOf(old))) return { patch: [], warnings: [] };
    const injection = injectPod(template, context);
    if (injection.refusal) return injection;
    const isChanged = old && !isDeepStrictEqual(ownAnnotations(template), ownAnnotations(templateOf(old)));
    const waiting =
      isChanged && !replacesPods(workload) ? ['running pods stay as they are until they are replaced'] : [];
    return { patch: [], warnings: [...injection.warnings, ...waiting] };
  });
}

function replacesPods(workload: Workload): boolean {
  const strategy = valueAt(workload, ['spec', 'updateStrategy', 'type']);
  return workload.kind !== 'ReplicaSet' && strategy !== 'OnDelete' && valueAt(workload, ['spec', 'paused']) !== true;
}
