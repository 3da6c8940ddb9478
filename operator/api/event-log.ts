import type { LoggedEvent } from '../../bus/log/event-sink.ts';
import type { Origin } from '../../bus/publish/event-publisher.ts';
import type { SubmittedEvent } from '../../policy/events/intake.ts';

/** The way to the log's writer, whether that is this process or another replica. */
export interface EventLog {
  /** Resolves once the log is known to hold the events. If it rejects, they may or may not take effect. */
  publishEvents(events: readonly SubmittedEvent[], origin: Origin): Promise<LoggedEvent[]>;
  /** False if no word was awaited. */
  acceptDataLoss(): Promise<boolean>;
}
