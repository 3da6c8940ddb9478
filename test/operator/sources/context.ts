import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';

/** A source's surroundings. `log.publish` may be replaced, and `stored` holds the batches that it took. */
export function sourceContext() {
  const stored = [];
  const counts = {};
  const log = { publish: async () => {} };
  const context = {
    name: 'iam',
    clock: manualClock(),
    logger: recordingLogger(),
    count: (outcome, by = 1) => (counts[outcome] = (counts[outcome] ?? 0) + by),
    async publish(events) {
      await log.publish();
      stored.push(events);
    },
  };
  return { context, clock: context.clock, lines: context.logger.lines, stored, counts, log };
}

export const revoked = (user) => ({ type: 'SESSION_REVOKED', user });
