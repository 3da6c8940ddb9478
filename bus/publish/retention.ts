import { HEARTBEAT_MS } from '../log/message.ts';
import { type Clock, sleep } from '../support/clock.ts';
import { describeError, type Logger } from '../support/logger.ts';
import type { Transport } from '../transports/transport.ts';

const RECHECK_MS = 60_000;
/** A snapshot and its tail may double before the next snapshot replaces them. */
const REPLAYS_KEPT = 8;

export interface RetentionOptions {
  transport: Transport;
  minRetainBytes: number;
  replayBytes: () => number;
  clock: Clock;
  logger: Logger;
}

/** Keeps the log's retention well above what a new follower must read, until the signal aborts. */
export async function keepRetention(options: RetentionOptions, signal: AbortSignal): Promise<void> {
  const { transport, minRetainBytes, replayBytes, clock, logger } = options;
  let retained = minRetainBytes;
  let checkedAt = clock.now();
  while (!signal.aborted) {
    await sleep(clock, HEARTBEAT_MS, signal);
    const outgrown = REPLAYS_KEPT * replayBytes() > retained;
    if (signal.aborted || (!outgrown && clock.now() - checkedAt < RECHECK_MS)) continue;
    if (outgrown) retained = 2 * REPLAYS_KEPT * replayBytes();
    checkedAt = clock.now();
    await transport.prepare(retained).catch((error: unknown) => {
      logger.error({ cause: describeError(error), retainBytes: retained }, "cannot set the log's retention");
    });
  }
}
