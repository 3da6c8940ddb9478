import pLimit from 'p-limit';
import { z } from 'zod';
import { isAfter, type Stamp } from '../../bus/log/message.ts';
import { type Clock, sleep, withDeadline } from '../../bus/support/clock.ts';
import type { SidecarReport } from './sidecar-report.ts';

const MAX_POLLS_IN_FLIGHT = 64;
const MAX_WAITS = 64;
const FIRST_PAUSE_MS = 5;
const LONGEST_PAUSE_MS = 500;
const MAX_NAMED = 100;

export interface RunningSidecar {
  name: string;
  fetchReport: () => Promise<SidecarReport>;
}

/** Undefined while they are not known. */
export type ListSidecars = () => RunningSidecar[] | undefined;

export class UnknownSidecarsError extends Error {
  constructor() {
    super('the operator does not know its sidecars: give it their admin ports in --sidecars');
  }
}

export const enforcement = z.object({
  sidecars: z.int(),
  confirmed: z.int(),
  /** The first 100. */
  unconfirmed: z.array(z.string()),
  /** Of the confirmed, those that let everything through all the same. */
  inAuditMode: z.int(),
});
export type Enforcement = z.infer<typeof enforcement>;

/** Asks running sidecars whether they have applied the events topic up to a message. */
export class Confirmations {
  readonly #clock: Clock;
  readonly #polls = pLimit(MAX_POLLS_IN_FLIGHT);
  #waits = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resolves once all have, or with those that have not when the time is up. One that ends meanwhile does not count. */
  async waitFor(target: Stamp, list: ListSidecars, timeoutMs: number): Promise<Enforcement> {
    const clock = this.#clock;
    const all = list();
    if (!all) throw new Error('the sidecars have not been listed yet');
    if (this.#waits >= MAX_WAITS) throw new Error(`${MAX_WAITS} callers are already waiting for sidecars`);
    this.#waits++;
    const deadline = clock.now() + timeoutMs;
    const waiting = new Set(all);
    const confirmed: SidecarReport[] = [];
    const ask = async (sidecar: RunningSidecar): Promise<void> => {
      const report = clock.now() < deadline ? await sidecar.fetchReport().catch(() => undefined) : undefined;
      const applied = report?.topics?.events.applied;
      if (report && applied && !isAfter(target, applied) && waiting.delete(sidecar)) confirmed.push(report);
    };
    for (
      let pauseMs = FIRST_PAUSE_MS;
      waiting.size > 0 && clock.now() < deadline;
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)
    ) {
      await withDeadline(clock, deadline - clock.now(), 'polling', this.#polls.map(waiting, ask)).catch(() => {});
      if (waiting.size === 0) break;
      const running = new Set((list() ?? all).map(({ name }) => name));
      for (const sidecar of waiting) if (!running.has(sidecar.name)) waiting.delete(sidecar);
      await sleep(clock, Math.min(pauseMs, deadline - clock.now()));
    }
    this.#waits--;
    return {
      sidecars: confirmed.length + waiting.size,
      confirmed: confirmed.length,
      unconfirmed: [...waiting]
        .map(({ name }) => name)
        .sort()
        .slice(0, MAX_NAMED),
      inAuditMode: confirmed.filter(({ mode }) => mode === 'audit').length,
    };
  }
}
