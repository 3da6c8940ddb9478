import type { Keyring } from '../bus/log/keys.ts';
import type { Clock } from '../bus/support/clock.ts';
import { type HostPort, listenBounded } from '../bus/support/listen.ts';
import type { Logger } from '../bus/support/logger.ts';
import { Metrics } from '../bus/support/metrics.ts';
import { type Stoppable, startWithTeardown } from '../bus/support/teardown.ts';
import type { Transport } from '../bus/transports/transport.ts';
import type { Labels } from '../policy/labels.ts';
import { adminApp } from './admin.ts';
import { Authenticator } from './auth/authenticator.ts';
import type { FetchJson } from './auth/key-source.ts';
import { PolicyGate } from './gate/gate.ts';
import { countSidecarWork, gaugeSidecarState } from './metrics.ts';
import type { ProxyLimits } from './proxy/limits.ts';
import { startProxy } from './proxy/server.ts';
import { SidecarState } from './state.ts';

export interface SidecarOptions {
  version: string;
  transport: Transport;
  keyring: Keyring;
  namespace: string;
  labels: Labels;
  stateDirectory: string | undefined;
  listen: HostPort;
  upstream: URL;
  admin: HostPort;
  limits: Partial<ProxyLimits>;
  shutdownGraceMs: number;
  fetchJson: FetchJson;
  clock: Clock;
  logger: Logger;
}

export interface Sidecar extends Stoppable {
  address: HostPort;
  adminAddress: HostPort;
  isReady(): boolean;
}

/** At a stop the proxy drains first, so requests in flight are still judged by a current state. */
export function startSidecar(options: SidecarOptions): Promise<Sidecar> {
  const { version, listen, upstream, limits, fetchJson, clock, logger } = options;
  return startWithTeardown(async (teardown) => {
    const metrics = new Metrics(version);
    const observers = countSidecarWork(metrics);
    const authenticator = new Authenticator({ clock, logger, fetchJson, onFetch: observers.onKeyFetch });
    teardown.add(() => authenticator.close());

    const state = new SidecarState({ ...options, authenticator, observer: observers.log });
    teardown.add(() => state.stop());
    gaugeSidecarState(metrics, state);

    let draining = false;
    const admin = adminApp(metrics, () => ({ version, draining, ...state.status() }));
    const gate = new PolicyGate({ state, authenticator, observer: observers.gate, clock, logger });
    teardown.add(() => admin.close());
    const proxy = await startProxy({ listen, upstream, gate, logger, limits });
    teardown.add(() => {
      draining = true;
      return proxy.close(options.shutdownGraceMs);
    });
    const adminAddress = await listenBounded(admin, options.admin);
    return { address: proxy.address, adminAddress, isReady: () => state.policies !== undefined };
  });
}
