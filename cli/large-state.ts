import { type Cancel, type Clock, every } from '../bus/support/clock.ts';
import type { Sidecar } from '../sidecar/sidecar.ts';
import { collectWhenDue } from './heap.ts';
import { putRequestsFirst } from './threads.ts';

/** Few enough to be reached before the growth of the events first forces a collection. */
export const LARGE_STATE_FACTS = 20_000;
const CHECK_MS = 500;

export function onceStateIsLarge(sidecar: Pick<Sidecar, 'factCount'>, clock: Clock, act: () => void): Cancel {
  const cancel = every(clock, CHECK_MS, () => {
    if (sidecar.factCount() < LARGE_STATE_FACTS) return;
    cancel();
    act();
  });
  return cancel;
}

/** This costs several megabytes under load, which only a sidecar with many events gets anything for. */
export function shortenPauses(): void {
  collectWhenDue();
  putRequestsFirst();
}
