import { isDeepStrictEqual } from 'node:util';
import { isJsonObject } from '../../policy/json.ts';
import { NAMES } from '../cluster/names.ts';
import { MODE_FLAG, type Parts, PLAN_FLAG } from './parts.ts';
import { type Container, initContainer, isInjected, type Pod } from './pod.ts';

/** Set by the API server, LimitRanger, AlwaysPullImages or an autoscaler. None of them changes what runs. */
const FREE_FIELDS = [
  'resources',
  'resizePolicy',
  'imagePullPolicy',
  'terminationMessagePath',
  'terminationMessagePolicy',
];
/** Set by OpenShift's constraints. */
const FREE_SECURITY_FIELDS = ['runAsUser', 'runAsGroup', 'seLinuxOptions'];
/** Added to every container by the clouds' workload identity webhooks. Nothing in the image acts on them. */
const FREE_VARIABLE = /^(AWS_|AZURE_|KUBERNETES_|TZ$)/;
/** Where service account tokens of all kinds are mounted. */
const FREE_MOUNT = /^\/var\/run\/secrets(\/\w[\w.-]*)+\/?$/;

/** The first way in which the pod's sidecar is not exactly what injection makes, if there is one. */
export function anyAlteration(pod: Pod, { containers, volumes }: Parts): string | undefined {
  for (const wanted of containers) {
    const found = initContainer(pod, wanted.name);
    if (!found) return `the init container ${wanted.name} is missing`;
    const field = Object.keys({ ...wanted, ...found }).find((name) => !isFieldIntact(name, wanted, found));
    if (field) return `${field} of the container ${wanted.name} was changed`;
  }
  const impostor = pod.spec.initContainers?.find(
    (each) => isInjected(each) && !containers.some(({ name }) => name === each.name),
  );
  if (impostor) return `the container ${impostor.name} does not belong in this pod`;
  const changed = volumes.find((wanted) => {
    const namesakes = pod.spec.volumes?.filter(({ name }) => name === wanted.name);
    return !isDeepStrictEqual(namesakes, [wanted]);
  });
  return changed && `the volume ${changed.name} was changed`;
}

/** Only what stops the sidecar from gating. It leaves room for registry mirrors, and for an upgrade in progress. */
export function disablingAlteration(pod: Pod, { containers }: Parts): string | undefined {
  for (const wanted of containers) {
    const found = initContainer(pod, wanted.name);
    if (!found) return `the init container ${wanted.name} is missing`;
    const field = ['restartPolicy', 'command', 'startupProbe'].find((name) => !isFieldIntact(name, wanted, found));
    if (field) return `${field} of the container ${wanted.name} was changed`;
    if (!isDeepStrictEqual(gatingArguments(wanted), gatingArguments(found))) {
      return `args of the container ${wanted.name} do not fit the pod's ports, probes and annotations`;
    }
  }
  return undefined;
}

function gatingArguments({ name, args = [] }: Container): string[] {
  if (name !== NAMES.sidecarContainer) return args;
  return args.filter((each) => each.startsWith(PLAN_FLAG) || each.startsWith(MODE_FLAG));
}

function isFieldIntact(field: string, wanted: Container, found: Container): boolean {
  switch (field) {
    case 'env':
      return isDeepStrictEqual(wanted.env ?? [], found.env?.filter(({ name }) => !FREE_VARIABLE.test(name)) ?? []);
    case 'volumeMounts': {
      const mounts = found.volumeMounts?.filter(({ mountPath }) => !FREE_MOUNT.test(mountPath));
      return isDeepStrictEqual(wanted.volumeMounts ?? [], mounts ?? []);
    }
    case 'securityContext':
      return isDeepStrictEqual(fixedSecurity(wanted), fixedSecurity(found));
    case 'startupProbe':
    case 'livenessProbe':
      return holds(found[field], wanted[field]);
    default:
      return FREE_FIELDS.includes(field) || isDeepStrictEqual(wanted[field], found[field]);
  }
}

function fixedSecurity({ securityContext = {} }: Container): unknown {
  return Object.fromEntries(Object.entries(securityContext).filter(([name]) => !FREE_SECURITY_FIELDS.includes(name)));
}

/** Whether `found` has all that `wanted` has, whatever defaults were added. */
function holds(found: unknown, wanted: unknown): boolean {
  if (!isJsonObject(wanted) || !isJsonObject(found)) return isDeepStrictEqual(found, wanted);
  return Object.entries(wanted).every(([name, value]) => holds(found[name], value));
}
