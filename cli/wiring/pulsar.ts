import { systemClock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import type { PulsarSettings } from '../../bus/transports/pulsar/settings.ts';
import { openPulsarTransport } from '../../bus/transports/pulsar.ts';
import type { Transport } from '../../bus/transports/transport.ts';
import type { PulsarFlags } from '../flags.ts';

export function pulsarSettingsOf(flags: PulsarFlags): PulsarSettings {
  return {
    url: flags.pulsar,
    scope: flags.pulsarNamespace,
    adminUrl: flags.pulsarAdmin,
    tokenFile: flags.pulsarTokenFile,
    caFile: flags.pulsarCaFile,
  };
}

export function transportFrom(flags: PulsarFlags, logger: Logger): Promise<Transport> {
  return openPulsarTransport({ ...pulsarSettingsOf(flags), clock: systemClock, logger });
}
