import { type AppCheck, CHECKS_PATH, HOOK_TOKEN_HEADER, type PodPlan } from '../../policy/pod-plan.ts';
import { SIDECAR_ADMIN_PORT } from '../cluster/names.ts';
import { Refused } from './outcome.ts';
import { type Container, type Handler, type Pod, servingContainers } from './pod.ts';

const PROBES = ['startupProbe', 'readinessProbe', 'livenessProbe'] as const;
const HOOKS = ['postStart', 'preStop'] as const;
const MIN_HOOK_SECONDS = 600;
const MAX_CHECK_SECONDS = 86_400;

export interface CheckOptions {
  /** The kubelet reaches these ports by itself. */
  skipped: readonly number[];
  /** What an earlier injection of this pod took out of its containers. */
  earlier: PodPlan['checks'];
  hookToken: string;
}

/** A request from the kubelet to the sidecar's admin port. */
export function adminGet(path: string, hookToken?: string): NonNullable<Handler['httpGet']> {
  const headers = hookToken === undefined ? {} : { httpHeaders: [{ name: HOOK_TOKEN_HEADER, value: hookToken }] };
  return { path, port: SIDECAR_ADMIN_PORT, scheme: 'HTTP', ...headers };
}

/** Points the pod's network probes and hooks at the sidecar, in place. Gives the checks that it is to run for them. */
export function divertChecks(pod: Pod, { skipped, earlier, hookToken }: CheckOptions): PodPlan['checks'] {
  const checks: PodPlan['checks'] = {};
  const hookSeconds = Math.max(MIN_HOOK_SECONDS, pod.spec.terminationGracePeriodSeconds ?? 0);

  const divert = (container: Container, field: string, handler: Handler | undefined, isHook: boolean): void => {
    if (!handler) return;
    const name = `${container.name}/${field}`;
    const timeoutSeconds = Math.min(MAX_CHECK_SECONDS, isHook ? hookSeconds : Math.max(1, handler.timeoutSeconds ?? 1));
    const isDiverted = handler.httpGet?.port === SIDECAR_ADMIN_PORT && handler.httpGet.path === CHECKS_PATH + name;
    const check = (isDiverted && earlier[name]) || declaredCheck(container, field, handler, isHook, timeoutSeconds);
    if (!check || (!isDiverted && skipped.includes(check.port))) return;
    if (check.port === SIDECAR_ADMIN_PORT) {
      throw new Refused('port_clash', `the ${field} of ${container.name} uses ${check.port}, the sidecar's own port`);
    }
    checks[name] = { ...check, timeoutSeconds };
    delete handler.tcpSocket;
    delete handler.grpc;
    handler.httpGet = adminGet(CHECKS_PATH + name, isHook ? hookToken : undefined);
  };

  for (const container of servingContainers(pod)) {
    for (const field of PROBES) divert(container, field, container[field], false);
    for (const field of HOOKS) divert(container, field, container.lifecycle?.[field], true);
  }
  return checks;
}

/** Undefined for what never enters the pod by the network: a command, a sleep, or a call to another host. */
function declaredCheck(
  container: Container,
  field: string,
  { httpGet, tcpSocket, grpc }: Handler,
  isHook: boolean,
  timeoutSeconds: number,
): AppCheck | undefined {
  const common = (port: string | number): { port: number; timeoutSeconds: number } => {
    const number = container.ports?.find(({ name }) => name === port)?.containerPort ?? Number(port);
    if (Number.isInteger(number) && number >= 1 && number <= 65_535) return { port: number, timeoutSeconds };
    throw new Refused('bad_probe', `the ${field} of ${container.name} uses the port "${port}", which it does not have`);
  };
  // A field that is not known here may change what the check means.
  const refuseOthers = (others: object): void => {
    const [name] = Object.keys(others);
    if (name)
      throw new Refused('bad_probe', `the sidecar cannot run the ${field} of ${container.name}: it sets ${name}`);
  };

  if (httpGet && !httpGet.host) {
    const { port, host: _, path = '/', scheme = 'HTTP', httpHeaders = [], ...others } = httpGet;
    refuseOthers(others);
    const headers = httpHeaders.map(({ name, value = '' }) => ({ name, value }));
    return { type: isHook ? 'hook' : 'http', ...common(port), scheme, path, headers };
  }
  if (isHook) return undefined;
  if (tcpSocket && !tcpSocket.host) return { type: 'tcp', ...common(tcpSocket.port) };
  if (!grpc) return undefined;
  const { port, service = '', ...others } = grpc;
  refuseOthers(others);
  return { type: 'grpc', ...common(port), service };
}
