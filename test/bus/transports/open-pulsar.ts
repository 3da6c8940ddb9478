import { systemClock } from '../../../bus/support/clock.ts';
import { openPulsarTransport } from '../../../bus/transports/pulsar.ts';
import { recordingLogger } from '../../support/logger.ts';

export const openPulsar = (options) =>
  openPulsarTransport({ scope: 'portcullis/default', logger: recordingLogger(), clock: systemClock, ...options });
