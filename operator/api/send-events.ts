// The steps that the API and the console share.
import type { LoggedEvent } from '../../bus/log/history.ts';
import type { Origin } from '../../bus/publish/event-publisher.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { SubmittedEvent } from '../../policy/events/intake.ts';
import { type Enforcement, UnknownSidecarsError } from '../rollout/confirmation.ts';
import type { Permission } from './access.ts';
import { orUnavailable } from './api-error.ts';
import { type EventLog, LONGEST_ENFORCEMENT_WAIT_MS } from './event-log.ts';

const RETRY_MS = 200;

export interface EventParts {
  log: EventLog;
  clock: Clock;
  logger: Logger;
}

function typesOf(events: readonly SubmittedEvent[]): string[] {
  return [...new Set(events.map(({ type }) => type))];
}

export function permissionsToSend(events: readonly SubmittedEvent[]): Permission[] {
  return typesOf(events).map((name) => ({ verb: 'create', resource: 'securityevents', name }));
}

export async function storeEvents(
  events: readonly SubmittedEvent[],
  origin: Origin,
  { log, logger }: EventParts,
): Promise<LoggedEvent[]> {
  const unknownOutcome = 'cannot tell whether the events were stored, so send them again with the same ids';
  const stored = await orUnavailable(unknownOutcome, log.publishEvents(events, origin));
  logger.info({ count: stored.length, types: typesOf(events), sender: origin.sender }, 'stored security events');
  return stored;
}

/** The events are stored whatever comes of this, so a failure here is part of the 202. */
export async function enforcementWithin(
  waitMs: number,
  startedAt: number,
  { log, clock }: EventParts,
  isAbandoned: () => boolean,
): Promise<(Enforcement | { problem: string }) & { elapsedMs: number }> {
  for (const deadline = clock.now() + waitMs; ; await sleep(clock, RETRY_MS)) {
    const timeoutMs = Math.min(LONGEST_ENFORCEMENT_WAIT_MS, Math.max(deadline - clock.now(), 0));
    const outcome = await log
      .awaitEnforcement(timeoutMs)
      .catch((error: unknown) => ({ problem: describeError(error), error }));
    const elapsedMs = clock.now() - startedAt;
    const isLast = clock.now() + 2 * RETRY_MS >= deadline || isAbandoned();
    if (!('problem' in outcome)) {
      if (isLast || outcome.confirmed === outcome.sidecars) return { ...outcome, elapsedMs };
    } else if (isLast || outcome.error instanceof UnknownSidecarsError) {
      return { problem: outcome.problem, elapsedMs };
    }
  }
}
