import { expect, test } from 'vitest';
import { sharedAnswer } from '../../../operator/overview/shared-answer.ts';

test('an answer is shared for a moment, and not for as long as the clock was set back', async () => {
  let now = 3_600_000;
  let calls = 0;
  const ask = sharedAnswer({ now: () => now }, async () => ++calls);
  expect([await ask(), await ask()]).toEqual([1, 1]);
  now = 0;
  expect(await ask()).toBe(2);
});
