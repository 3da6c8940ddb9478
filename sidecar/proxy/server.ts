import type { Logger } from '../../bus/support/logger.ts';
import type { Gate } from '../gate/contract.ts';
import type { ProxyLimits } from './limits.ts';

export interface ProxyOptions {
  listen: { host: string; port: number };
  upstream: URL;
  gate: Gate;
  logger: Logger;
  limits?: Partial<ProxyLimits>;
}

export interface RunningProxy {
  address: { host: string; port: number };
  close(graceMs: number): Promise<void>;
}

export declare function startProxy(options: ProxyOptions): Promise<RunningProxy>;
