import { randomUUID } from 'node:crypto';
import type { FetchJson } from '../bus/issuer-keys/key-source.ts';
import type { Keyring } from '../bus/log/keys.ts';
import type { Clock } from '../bus/support/clock.ts';
import { type HostPort, listenBounded, usableHost } from '../bus/support/listen.ts';
import type { Logger } from '../bus/support/logger.ts';
import { Metrics } from '../bus/support/metrics.ts';
import { type Stoppable, startWithTeardown } from '../bus/support/teardown.ts';
import type { Transport } from '../bus/transports/transport.ts';
import type { Labels } from '../policy/labels.ts';
import type { GateMode } from '../policy/pod-plan.ts';
import { adminApp, type SidecarStatus } from './admin.ts';
import { Authenticator } from './auth/authenticator.ts';
import { PolicyGate } from './gate/gate.ts';
import { IamAnswers } from './iam/answers.ts';
import type { PostJson } from './iam/post-json.ts';
import { countPluginWork, countSidecarWork, gaugeSidecarState } from './metrics.ts';
import { Chains } from './plugins/chains.ts';
import type { CreatePlugin } from './plugins/plugin.ts';
import { AppChecks } from './pod/app-checks.ts';
import { addKubeletRoutes } from './pod/kubelet-routes.ts';
import type { PodSetting, Route } from './pod/routes.ts';
import type { ProxyLimits } from './proxy/limits.ts';
import { type RunningProxy, startProxy } from './proxy/server.ts';
import { type HeldResource, SidecarState } from './state.ts';

export interface SidecarOptions {
  version: string;
  transport: Transport;
  keyring: Keyring;
  namespace: string;
  labels: Labels;
  stateDirectory: string | undefined;
  mode: GateMode;
  routes: readonly Route[];
  /** Set for a sidecar that was injected. */
  pod: PodSetting | undefined;
  admin: HostPort;
  limits: Partial<ProxyLimits>;
  shutdownGraceMs: number;
  /** When the process started. Older device proofs are refused. */
  startedAt?: number;
  fetchJson: FetchJson;
  postJson: PostJson;
  createPlugin: CreatePlugin;
  clock: Clock;
  logger: Logger;
}

export interface Sidecar extends Stoppable {
  /** One for each route. */
  addresses: HostPort[];
  adminAddress: HostPort;
  isReady(): boolean;
  factCount(): number;
  relabel(labels: Labels): void;
}

/** At a stop the proxy drains first, so requests in flight are still judged by a current state. */
export function startSidecar(options: SidecarOptions): Promise<Sidecar> {
  const { version, mode, pod, keyring, limits, fetchJson, clock, logger } = options;
  return startWithTeardown(async (teardown) => {
    const metrics = new Metrics(version);
    const observers = countSidecarWork(metrics);
    const authenticator = new Authenticator({
      clock,
      logger,
      fetchJson,
      keyring,
      startedAt: options.startedAt,
      onFetch: observers.onKeyFetch,
    });
    teardown.add(() => authenticator.close());

    const state = new SidecarState({ ...options, authenticator, observer: observers.log });
    teardown.add(() => state.stop());
    gaugeSidecarState(metrics, state);

    let draining = false;
    const chains = new Chains({ createPlugin: options.createPlugin, clock, logger });
    teardown.add(() => chains.close());
    countPluginWork(metrics, chains);
    // The first requests must not spend their deadlines on a plugin's start. A later one takes no pod out of service.
    let hasStarted = false;
    const isReady = (): boolean => {
      if (state.policies === undefined) return false;
      hasStarted ||= !chains.isStarting;
      return hasStarted;
    };
    const run = randomUUID();
    const ports = [...new Set(options.routes.map(({ upstream }) => Number(upstream.port || 80)))];
    const status = (): SidecarStatus => {
      const { resources, ...rest } = state.status();
      return {
        version,
        run,
        requests: observers.counts(),
        ports,
        labels: pod ? undefined : Object.fromEntries(state.labels),
        mode,
        trustedKeys: keyring.ids(),
        draining,
        ...rest,
        ready: isReady(),
        resources: resources.map((each) => withPluginProblem(each, chains)),
      };
    };
    const admin = adminApp(metrics, status, clock);
    teardown.add(() => admin.close());

    const iam = new IamAnswers({ ...observers.iam, postJson: options.postJson, clock, logger });
    const gate = new PolicyGate({ mode, chains, state, authenticator, iam, observer: observers.gate, clock, logger });
    metrics.gauge('connections_watched', 'Open connections that are watched.', [], () => [[{}, gate.watched]]);
    const proxies: RunningProxy[] = [];
    teardown.add(() => {
      draining = true;
      return Promise.all(proxies.map((proxy) => proxy.close(options.shutdownGraceMs)));
    });
    for (const route of options.routes) {
      const listen = { ...route.listen, host: await usableHost(route.listen.host) };
      proxies.push(await startProxy({ ...route, listen, gate, logger, limits }));
    }

    if (pod) {
      const checks = new AppChecks(pod, clock, logger);
      teardown.add(() => checks.close());
      addKubeletRoutes(admin, pod.plan, checks, () => {
        draining = true;
        for (const proxy of proxies) proxy.drain();
      });
    }
    return {
      addresses: proxies.map(({ address }) => address),
      adminAddress: await listenBounded(admin, options.admin),
      isReady,
      factCount: () => state.events.size,
      relabel: (labels: Labels) => state.relabel(labels),
    };
  });
}

/** A chain whose plugin cannot serve is not in force, and the operator's status should say so. */
function withPluginProblem(report: HeldResource, chains: Chains): HeldResource {
  const error = report.kind === 'PluginChain' ? chains.problemOf(`${report.namespace}/${report.name}`) : undefined;
  return error === undefined ? report : { ...report, generation: undefined, digest: undefined, error };
}
