import { isDeepStrictEqual } from 'node:util';
import { type Cancel, type Clock, every } from '../../bus/support/clock.ts';
import type { Pod } from './pods.ts';
import type { FetchReport, SidecarReport } from './sidecar-report.ts';

const TICK_MS = 100;
export const MAX_POLLS_PER_SECOND = 200;
export const MAX_POLLS_IN_FLIGHT = 64;
/** A sidecar that lags is asked again after this long, and then ever more rarely. */
const FIRST_INTERVAL_MS = 100;
const LAGGING_INTERVAL_MS = 10_000;
const SETTLED_INTERVAL_MS = 30_000;

export interface PollerOptions {
  fetchReport: FetchReport;
  /** Whether the sidecar has all that it should. */
  isSettled: (pod: Pod, report: SidecarReport) => boolean;
  onChange: (pod: Pod) => void;
  clock: Clock;
}

interface Target {
  pod: Pod;
  ip: string;
  /** Undefined until it has been asked. */
  report: SidecarReport | 'unreachable' | undefined;
  failedLast: boolean;
  intervalMs: number;
  dueAt: number;
  polling: boolean;
}

/** Asks sidecars what they enforce, at a bounded rate however many there are. Those that lag are asked first. */
export class Poller {
  readonly stop: Cancel;
  readonly #options: PollerOptions;
  readonly #targets = new Map<string, Target>();
  #inFlight = 0;

  constructor(options: PollerOptions) {
    this.#options = options;
    this.stop = every(options.clock, TICK_MS, () => this.#tick());
  }

  reportOf({ uid }: Pod): Target['report'] {
    return this.#targets.get(uid)?.report;
  }

  /** Starts to ask this pod, or asks it again soon. */
  hurry(pod: Pod): void {
    const { uid, ip } = pod;
    if (!pod.hasSidecar || ip === undefined) return;
    const soon = { pod, ip, intervalMs: FIRST_INTERVAL_MS, dueAt: this.#options.clock.now() };
    const target = this.#targets.get(uid);
    if (target) Object.assign(target, soon);
    else this.#targets.set(uid, { ...soon, report: undefined, failedLast: false, polling: false });
  }

  forget({ uid }: Pod): void {
    this.#targets.delete(uid);
  }

  #tick(): void {
    const now = this.#options.clock.now();
    const room = Math.min((MAX_POLLS_PER_SECOND * TICK_MS) / 1000, MAX_POLLS_IN_FLIGHT - this.#inFlight);
    const due = [...this.#targets.values()].filter(({ dueAt, polling }) => !polling && dueAt <= now);
    // Adding the interval puts routine polls behind urgent ones, but not for ever.
    due.sort((a, b) => a.dueAt + a.intervalMs - (b.dueAt + b.intervalMs));
    for (const target of due.slice(0, room)) void this.#poll(target);
  }

  async #poll(target: Target): Promise<void> {
    const { fetchReport, isSettled, onChange, clock } = this.#options;
    target.polling = true;
    this.#inFlight++;
    const answer = await fetchReport(target.ip).catch(() => undefined);
    this.#inFlight--;
    target.polling = false;

    const before = target.report;
    // One lost poll does not make a sidecar that answered before count as gone.
    target.report = answer ?? (target.failedLast || before === undefined ? 'unreachable' : before);
    if (!answer && !target.failedLast) target.intervalMs = FIRST_INTERVAL_MS;
    target.failedLast = !answer;
    const settled = answer !== undefined && isSettled(target.pod, answer);
    target.intervalMs = settled ? SETTLED_INTERVAL_MS : Math.min(LAGGING_INTERVAL_MS, 2 * target.intervalMs);
    target.dueAt = clock.now() + target.intervalMs;
    if (!isDeepStrictEqual(withoutPosition(before), withoutPosition(target.report))) onChange(target.pod);
  }
}

/** A sidecar's place in the log moves with every heartbeat, and is no news. */
function withoutPosition(report: Target['report']): Target['report'] {
  return typeof report === 'object' ? { ...report, topics: undefined } : report;
}
