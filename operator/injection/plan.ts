import type { PodPlan } from '../../policy/pod-plan.ts';
import { PREFIX, readSettings, type Settings } from './annotations.ts';
import { divertChecks } from './checks.ts';
import { chooseCapture, type InjectionContext, isOptedIn, isRequired } from './context.ts';
import { escapeRefusal, findEscape } from './escapes.ts';
import { Refused } from './outcome.ts';
import { earlierPlan } from './parts.ts';
import type { Pod } from './pod.ts';
import { planPorts } from './ports.ts';

export interface Planned {
  plan: PodPlan;
  settings: Settings;
  /** A copy of the pod, with its probes and hooks pointed at the sidecar. */
  diverted: Pod;
  warnings: string[];
}

/** How the pod is to be gated, or undefined if it has not opted in. Throws `Refused` if it cannot be. */
export function planPod(pod: Pod, context: InjectionContext): Planned | undefined {
  const settings = readSettings(pod);
  if (!isOptedIn(settings, context)) return undefined;
  const escaping = isRequired(context) && findEscape(pod, settings, context);
  if (escaping) throw escapeRefusal(escaping, context);
  refuseUngateable(pod);

  const capture = chooseCapture(settings, context);
  const upstream = settings['upstream-address'] ?? '127.0.0.1';
  if (capture === 'bind' && upstream === 'pod-ip') {
    const message = `with bind the sidecar holds the pod's addresses, so ${PREFIX}upstream-address cannot be pod-ip`;
    throw new Refused('capture_unavailable', message);
  }
  const { gated, skipped, warnings } = planPorts(pod, settings, capture);
  const earlier = earlierPlan(pod);
  const hookToken = earlier?.hookToken ?? context.newToken();
  const diverted = structuredClone(pod);
  const checks = divertChecks(diverted, { skipped, earlier: earlier?.checks ?? {}, hookToken });
  if (settings.mode === 'audit') warnings.push('the pod is in audit mode, so every request is let through');
  return { plan: { capture, gated, skipped, upstream, checks, hookToken }, settings, diverted, warnings };
}

function refuseUngateable({ metadata, spec }: Pod): void {
  const optOut = `set ${PREFIX}inject to "false"`;
  if (spec.hostNetwork === true) {
    throw new Refused('host_network', `gating a pod with hostNetwork would cut off its node: drop that, or ${optOut}`);
  }
  if (spec.os?.name === 'windows' || spec.nodeSelector?.['kubernetes.io/os'] === 'windows') {
    throw new Refused('windows_pod', `the sidecar runs only on Linux: ${optOut}`);
  }
  if (metadata?.annotations?.['kubernetes.io/config.mirror'] !== undefined) {
    throw new Refused('static_pod', `the kubelet runs a static pod from its file, with no sidecar: ${optOut}`);
  }
}
