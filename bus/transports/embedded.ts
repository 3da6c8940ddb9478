import { type Clock, systemClock } from '../support/clock.ts';
import { EmbeddedDriver } from './embedded/driver.ts';
import { GuardedTransport } from './guarded-transport.ts';

export interface EmbeddedOptions {
  /** Where the topics are kept, for one process at a time. Without it they are in memory. */
  directory?: string;
  clock?: Clock;
}

/** The log of a single process, which needs no broker. */
export class EmbeddedTransport extends GuardedTransport {
  constructor({ directory, clock = systemClock }: EmbeddedOptions = {}) {
    super('embedded/default', new EmbeddedDriver(directory), clock);
  }
}
