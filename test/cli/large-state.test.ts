import { expect, it } from 'vitest';
import { LARGE_STATE_FACTS, onceStateIsLarge } from '../../cli/large-state.ts';
import { manualClock } from '../support/clock.ts';

function watch(facts) {
  const seen = { facts, acts: 0, clock: manualClock() };
  const cancel = onceStateIsLarge({ factCount: () => seen.facts }, seen.clock, () => seen.acts++);
  return Object.assign(seen, { cancel });
}

it('acts once, and only when the state has become large', async () => {
  const seen = watch(LARGE_STATE_FACTS - 1);
  await seen.clock.advance(5000);
  expect(seen.acts).toBe(0);
  seen.facts++;
  await seen.clock.advance(5000);
  expect(seen.acts).toBe(1);
});

it('does nothing after a stop', async () => {
  const seen = watch(LARGE_STATE_FACTS);
  seen.cancel();
  await seen.clock.advance(5000);
  expect(seen.acts).toBe(0);
});
