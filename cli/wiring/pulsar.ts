import { systemClock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import { openPulsarTransport } from '../../bus/transports/pulsar.ts';
import type { Transport } from '../../bus/transports/transport.ts';
import type { PulsarFlags } from '../flags.ts';

export function transportFrom(flags: PulsarFlags, logger: Logger): Promise<Transport> {
  return openPulsarTransport({
    url: flags.pulsar,
    scope: flags.pulsarNamespace,
    adminUrl: flags.pulsarAdmin,
    tokenFile: flags.pulsarTokenFile,
    caFile: flags.pulsarCaFile,
    clock: systemClock,
    logger,
  });
}
