import type { LoggedEvent } from '../../bus/log/history.ts';
import type { Origin } from '../../bus/publish/event-publisher.ts';
import type { SubmittedEvent } from '../../policy/events/intake.ts';
import type { Enforcement } from '../rollout/confirmation.ts';

export const LONGEST_ENFORCEMENT_WAIT_MS = 10_000;

/** The way to the log's writer, whether that is this process or another replica. */
export interface EventLog {
  /** Resolves once the log is known to hold the events. If it rejects, they may or may not take effect. */
  publishEvents(events: readonly SubmittedEvent[], origin: Origin): Promise<LoggedEvent[]>;
  /** Waits for every running sidecar to have all the events that are stored by now. */
  awaitEnforcement(timeoutMs: number): Promise<Enforcement>;
  /** False if no word was awaited. */
  acceptDataLoss(): Promise<boolean>;
}
