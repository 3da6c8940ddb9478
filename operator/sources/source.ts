import type { Origin } from '../../bus/publish/event-publisher.ts';
import type { Clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import type { SubmittedEvent } from '../../policy/events/intake.ts';

export const OUTCOMES = ['stored', 'ignored', 'rejected', 'dead_lettered', 'failed'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** What the operator gives a source. */
export interface SourceContext {
  /** Unique among the sources, and the same on every replica and after a restart. */
  name: string;
  /**
   * Resolves once the log holds the events. If it rejects, they may or may not take effect.
   * Their origin is the source's name unless `origin` says otherwise. It counts nothing.
   */
  publish(events: SubmittedEvent[], origin?: Partial<Origin>): Promise<void>;
  count(outcome: Outcome, by?: number): void;
  clock: Clock;
  /** Adds the source's name to each line. */
  logger: Logger;
}

export interface SourceStatus {
  /** One of a few fixed words: it becomes a metric's label. */
  state: string;
  /** Present while the source cannot do its work. The API shows it, so it holds no credential. */
  problem?: string;
}

/** Somewhere that security events come from. */
export interface Source {
  status(): SourceStatus;
  stop(): Promise<void>;
}
