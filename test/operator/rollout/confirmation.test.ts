import { expect, test } from 'vitest';
import { Confirmations } from '../../../operator/rollout/confirmation.ts';
import { manualClock } from '../../support/clock.ts';

const TARGET = { epoch: 10, seq: 5 };
const at = (applied, mode) => async () => ({ ready: true, mode, topics: { events: { applied } } });

async function outcomeAfter(ms, sidecars, change = () => {}) {
  const clock = manualClock();
  let outcome;
  const list = () => Object.entries(sidecars).map(([name]) => ({ name, fetchReport: () => sidecars[name]() }));
  void new Confirmations(clock).waitFor(TARGET, list, 5000).then((settled) => (outcome = settled));
  await clock.advance(100);
  change();
  await clock.advance(ms);
  return outcome;
}

test('it ends as soon as the last sidecar has the event, in this epoch or a later one', async () => {
  const sidecars = { a: at(TARGET), b: at({ epoch: 11, seq: 0 }, 'audit'), c: at({ epoch: 10, seq: 4 }) };
  expect(await outcomeAfter(1000, sidecars)).toBeUndefined();
  expect(await outcomeAfter(200, sidecars, () => (sidecars.c = at(TARGET)))).toEqual({
    sidecars: 3,
    confirmed: 3,
    unconfirmed: [],
    inAuditMode: 1,
  });
});

test('at the timeout it names those that lag, fail or hang', async () => {
  const sidecars = {
    good: at(TARGET),
    old: at({ epoch: 9, seq: 99 }),
    down: () => Promise.reject(new Error('refused')),
    hung: () => new Promise(() => {}),
  };
  expect(await outcomeAfter(5000, sidecars)).toMatchObject({
    sidecars: 4,
    confirmed: 1,
    unconfirmed: ['down', 'hung', 'old'],
  });
});

test('a sidecar that ends meanwhile is not waited for', async () => {
  const sidecars = { stays: at(TARGET), ends: at(undefined) };
  expect(await outcomeAfter(1000, sidecars, () => delete sidecars.ends)).toMatchObject({ sidecars: 1, confirmed: 1 });
});
