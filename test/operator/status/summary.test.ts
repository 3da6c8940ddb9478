import { expect, test } from 'vitest';
import { Model } from '../../../operator/model.ts';
import { summarize } from '../../../operator/status/summary.ts';
import { badSpec, checked, goodSpec } from '../resources.ts';

const NOON = Date.parse('2026-01-01T12:00:00.123Z');
const LATER = NOON + 60_000;

/** The model's entry after these generations of one resource. */
function entryAfter(...specs) {
  const model = new Model();
  for (const [at, spec] of specs.entries()) model.apply(checked('shop/orders', spec, { generation: at + 1 }));
  return [...model.entries.values()][0];
}
const ready = ({ conditions }) => conditions.find(({ type }) => type === 'Ready');

test('a valid resource is ready once it is published', () => {
  const waiting = summarize(entryAfter(goodSpec), false, {}, NOON);
  expect(waiting).toMatchObject({
    observedGeneration: 1,
    conditions: [
      { type: 'Accepted', status: 'True', observedGeneration: 1 },
      { type: 'Ready', status: 'False', reason: 'Publishing', observedGeneration: 1 },
    ],
  });
  expect(summarize(entryAfter(goodSpec), true, waiting, LATER).conditions).toMatchObject([
    { lastTransitionTime: '2026-01-01T12:00:00Z' },
    { status: 'True', lastTransitionTime: '2026-01-01T12:01:00Z' },
  ]);
});

test('neither time nor an outage of the log changes the status', () => {
  const status = summarize(entryAfter(goodSpec), true, {}, NOON);
  for (const published of [true, false])
    expect(summarize(entryAfter(goodSpec), published, status, LATER)).toEqual(status);
});

test('a new generation is not ready on the strength of the last', () => {
  const before = summarize(entryAfter(goodSpec), true, {}, NOON);
  const after = summarize(entryAfter(goodSpec, goodSpec), false, before, LATER);
  expect(ready(after)).toMatchObject({ status: 'False', observedGeneration: 2 });
});

test.each([
  [[goodSpec, badSpec], 'Generation 1 stays in force', 1],
  [[badSpec], 'is denied', undefined],
  [[{ ...badSpec, mode: 'Audit' }], 'Nothing is audited', undefined],
])('an invalid resource names the field and what follows (%#)', (specs, consequence, lastGood) => {
  const status = summarize(entryAfter(...specs), true, {}, NOON);
  expect(ready(status)).toMatchObject({ status: 'False', reason: 'Invalid', observedGeneration: specs.length });
  expect(ready(status).message).toContain('spec.rules[0].subject');
  expect(ready(status).message).toContain(consequence);
  expect(status.lastGood?.generation).toBe(lastGood);
});

// The API server would store half a character as another one, and the status would be rewritten without end.
test.each(['', 'x'])('a long message is cut to valid Unicode (%#)', (padding) => {
  const entry = entryAfter(badSpec);
  entry.resource.problems = [{ path: ['spec'], message: padding + '🚧'.repeat(5000) }];
  const { message } = ready(summarize(entry, true, {}, NOON));
  expect(message.length).toBeLessThanOrEqual(2000);
  expect(message.isWellFormed()).toBe(true);
});
