import { NAMES } from '../cluster/names.ts';
import { PREFIX, type Settings } from './annotations.ts';
import { chooseCapture, type InjectionContext } from './context.ts';
import { Refused } from './outcome.ts';
import { isSidecarVolume } from './parts.ts';
import { type Container, isInjected, type Pod } from './pod.ts';

const ESCAPING_CAPABILITIES = ['NET_ADMIN', 'SYS_ADMIN', 'ALL'];

export function escapeRefusal(what: string, { namespace }: InjectionContext): Refused {
  return new Refused('escapes_gate', `the namespace ${namespace.name} requires the gate, so it does not allow ${what}`);
}

/** The first thing in a pod that would get around the gate. For namespaces that require it. */
export function findEscape(pod: Pod, settings: Settings, context: InjectionContext): string | undefined {
  const { spec } = pod;
  if (settings.inject === 'false') return `opting out with ${PREFIX}inject`;
  if (settings.mode === 'audit') return `${PREFIX}mode: audit`;
  const annotation = (['ports', 'skip-ports', 'plugins'] as const).find((name) => settings[name] !== undefined);
  if (annotation) return PREFIX + annotation;
  const sharing = ['hostNetwork', 'hostPID', 'shareProcessNamespace'].find((field) => spec[field] === true);
  if (sharing) return sharing;
  if (chooseCapture(settings, context) === 'bind' && !context.config.allowBindWhenRequired) {
    return 'capture by bind, unless the administrator sets allowBindWhenRequired';
  }
  const own = [...(spec.initContainers ?? []).filter((each) => !isInjected(each)), ...spec.containers];
  return own.map(containerEscape).find(Boolean);
}

export function containerEscape(container: Container): string | undefined {
  const { name, securityContext, volumeMounts, targetContainerName } = container;
  if (securityContext?.privileged) return `the privileged container ${name}`;
  // Container runtimes take a capability in any case, and some with its prefix.
  const capability = securityContext?.capabilities?.add?.find((each) =>
    ESCAPING_CAPABILITIES.includes(each.toUpperCase().replace(/^CAP_/, '')),
  );
  if (capability) return `the capability ${capability} in the container ${name}`;
  const volume = volumeMounts?.find(isSidecarVolume);
  if (volume) return `the container ${name} to mount the sidecar's volume ${volume.name}`;
  if (targetContainerName === NAMES.sidecarContainer) return `the container ${name} to share the sidecar's processes`;
  return undefined;
}
