import { PREFIX, type Settings } from './annotations.ts';
import type { InjectorConfig } from './config.ts';
import { Refused } from './outcome.ts';

export const INJECT_LABEL = `${PREFIX}inject`;
const POD_SECURITY_LABEL = 'pod-security.kubernetes.io/enforce';

/** All that injection knows besides the pod. */
export interface InjectionContext {
  config: InjectorConfig;
  namespace: { name: string; labels: Readonly<Record<string, string>> };
  /** Makes the secret that guards one pod's hooks. */
  newToken(): string;
}

function injectLabel({ namespace }: InjectionContext): 'enabled' | 'required' | undefined {
  const value = namespace.labels[INJECT_LABEL];
  if (value === undefined || value === 'enabled' || value === 'required') return value;
  throw new Refused(
    'bad_namespace_label',
    `the label ${INJECT_LABEL} of the namespace ${namespace.name} must be "enabled" or "required", or be removed`,
  );
}

export function isRequired(context: InjectionContext): boolean {
  return injectLabel(context) === 'required';
}

export function isOptedIn({ inject }: Settings, context: InjectionContext): boolean {
  return asksForSidecar(injectLabel(context), inject);
}

/** By the namespace's label and the pod's annotation. */
export function asksForSidecar(label: string | undefined, annotation: string | undefined): boolean {
  return label === 'required' || annotation === 'true' || (label === 'enabled' && annotation === undefined);
}

export function chooseCapture(settings: Settings, { config, namespace }: InjectionContext): 'redirect' | 'bind' {
  const level = namespace.labels[POD_SECURITY_LABEL];
  const forbidsNetAdmin = level === 'baseline' || level === 'restricted';
  const chosen = settings.capture ?? config.capture;
  if (chosen === 'auto') return forbidsNetAdmin ? 'bind' : 'redirect';
  if (chosen === 'bind' || !forbidsNetAdmin) return chosen;
  throw new Refused(
    'capture_unavailable',
    `redirect needs NET_ADMIN, which the Pod Security level "${level}" forbids: set ${PREFIX}capture to "bind"`,
  );
}
