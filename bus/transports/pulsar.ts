import type { Clock } from '../support/clock.ts';
import type { Logger } from '../support/logger.ts';
import { GuardedTransport } from './guarded-transport.ts';
import { PulsarAdmin } from './pulsar/admin.ts';
import { BinaryConnection } from './pulsar/binary-connection.ts';
import { BinaryDriver } from './pulsar/binary-driver.ts';
import { type Binding, loadBinding } from './pulsar/binding.ts';
import type { PulsarClient } from './pulsar/client.ts';
import { checkSettings, type PulsarSettings, type PulsarTarget } from './pulsar/settings.ts';
import type { Transport } from './transport.ts';

export interface PulsarOptions extends PulsarSettings {
  logger: Logger;
  clock: Clock;
  /** Gives the pulsar-client package. The default imports it. */
  importBinding?: () => Promise<Binding>;
}

/** Checks the settings and loads the client that the URL calls for. It makes no connection. */
export async function openPulsarTransport(options: PulsarOptions): Promise<Transport> {
  const { logger, clock } = options;
  const target = checkSettings(options);
  warnOfPlainToken(target, logger);
  const admin = new PulsarAdmin(target, logger);
  if (target.protocol === 'binary') {
    const binding = await loadBinding(target, logger, options.importBinding);
    return new GuardedTransport(target.scope, new BinaryDriver({ binding, target, clock, logger }, admin), clock);
  }
  const { WebSocketDriver } = await import('./pulsar/websocket-driver.ts');
  return new GuardedTransport(target.scope, new WebSocketDriver(target, admin, clock), clock);
}

/** Likewise, for topics that are not the log's. */
export async function openPulsarClient(options: PulsarOptions): Promise<PulsarClient> {
  const { logger, clock } = options;
  const target = checkSettings(options);
  warnOfPlainToken(target, logger);
  if (target.protocol === 'binary') {
    const binding = await loadBinding(target, logger, options.importBinding);
    return new BinaryConnection({ binding, target, clock, logger });
  }
  const { webSocketClient } = await import('./pulsar/websocket-client.ts');
  return webSocketClient(target, clock);
}

function warnOfPlainToken({ url, tokenFile, encrypted }: PulsarTarget, logger: Logger): void {
  if (tokenFile !== undefined && !encrypted) logger.warn({ url }, 'The Pulsar token is sent without TLS');
}
