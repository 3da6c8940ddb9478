import { isDeepStrictEqual } from 'node:util';
import { NAMES } from '../cluster/names.ts';
import { anyAlteration, disablingAlteration } from '../injection/alterations.ts';
import { ownAnnotations, PREFIX } from '../injection/annotations.ts';
import { type InjectionContext, isRequired } from '../injection/context.ts';
import { containerEscape, escapeRefusal } from '../injection/escapes.ts';
import { type Outcome, outcomeOf, Refused } from '../injection/outcome.ts';
import { partsFor } from '../injection/parts.ts';
import { planPod } from '../injection/plan.ts';
import { type Container, initContainer, isInjected, type Pod, readPod } from '../injection/pod.ts';

/** Checks a new pod as it will be stored, after every other webhook has had its turn. */
export function validateNewPod(object: unknown, context: InjectionContext): Outcome {
  return outcomeOf(() => {
    const pod = readPod(object);
    const planned = planPod(pod, context);
    if (!planned) return { patch: [], warnings: [] };
    if (!initContainer(pod, NAMES.sidecarContainer)) {
      throw new Refused('sidecar_missing', 'the pod is to be gated but has no sidecar: did another webhook remove it?');
    }
    const parts = partsFor(planned.plan, planned.settings, context);
    const alteration = (isRequired(context) ? anyAlteration : disablingAlteration)(pod, parts);
    if (alteration) throw new Refused('sidecar_altered', alteration);
    const early = parts.containers
      .map((_, at) => pod.spec.initContainers?.[at])
      .find((each) => each && !isInjected(each));
    if (early && isRequired(context)) throw escapeRefusal(`the container ${early.name} to start before it`, context);
    return { patch: [], warnings: [] };
  });
}

/** Judges only what changes, so that a pod from before an upgrade or a label can still be managed. */
export function validatePodUpdate(object: unknown, oldObject: unknown, context: InjectionContext): Outcome {
  return outcomeOf(() => {
    const [pod, old] = [readPod(object), readPod(oldObject)];
    if (!isDeepStrictEqual(ownAnnotations(pod), ownAnnotations(old))) {
      const fix = 'annotate its workload, or create it again';
      throw new Refused('already_running', `a pod's ${PREFIX} annotations are read only when it is created: ${fix}`);
    }
    const escaping = isRequired(context) && (imageEscape(pod, old) ?? ephemeralEscape(pod, old));
    if (escaping) throw escapeRefusal(escaping, context);
    return { patch: [], warnings: [] };
  });
}

function imageEscape(pod: Pod, old: Pod): string | undefined {
  const containersOf = ({ spec }: Pod): Container[] => [...(spec.initContainers ?? []), ...spec.containers];
  const before = new Map(containersOf(old).map((each) => [each.name, each.image]));
  const changed = containersOf(pod).filter(({ name, image }) => before.get(name) !== image);
  const own = changed.find(isInjected);
  if (own) return `another image in the container ${own.name}`;
  return changed.length > 0 && !initContainer(old, NAMES.sidecarContainer)
    ? 'a new image in a pod with no sidecar'
    : undefined;
}

function ephemeralEscape(pod: Pod, old: Pod): string | undefined {
  const known = new Set(old.spec.ephemeralContainers?.map(({ name }) => name));
  const added = pod.spec.ephemeralContainers?.filter(({ name }) => !known.has(name));
  return added?.map(containerEscape).find(Boolean);
}
