import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { SEMI_SPACE_BYTES } from '../../cli/heap.ts';

const built = new URL('../../dist/cli/heap.js', import.meta.url);

/** Past Node 20, V8 may borrow a few pages. Growth would double the space. */
const BORROWED_BYTES = process.versions.node.startsWith('20.') ? 0 : SEMI_SPACE_BYTES / 2;

/** Garbage that lives just long enough to make V8 grow its young generation. */
const CHURN = `
  import { setImmediate } from 'node:timers/promises';
  import { keepHeapSmall, semiSpaceBytes } from '${built.href}';
  keepHeapSmall();
  const recent = [];
  let largest = 0;
  // The count begins once it has grown, which it may do only after a timer.
  for (let turn = 0, left = 5000; left > 0; turn++) {
    if (largest > ${SEMI_SPACE_BYTES / 2}) left--;
    recent[turn % 30] = Array.from({ length: 1000 }, (_, index) => ({ index }));
    await setImmediate();
    largest = Math.max(largest, semiSpaceBytes());
  }
  console.log(String(largest));`;

async function largestSemiSpace(...flags) {
  const args = [...flags, '--input-type=module', '--eval', CHURN];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { env: {}, timeout: 45_000 });
  // V8 complains there of a flag that it no longer knows.
  expect(stderr).toBe('');
  return Number(stdout);
}

it('the young generation grows to its cap and no further', async () => {
  const bytes = await largestSemiSpace();
  expect(bytes).toBeGreaterThan(SEMI_SPACE_BYTES / 2);
  expect(bytes).toBeLessThanOrEqual(SEMI_SPACE_BYTES + BORROWED_BYTES);
});

it('a size that Node was given wins', async () => {
  expect(await largestSemiSpace('--max-semi-space-size=16')).toBeGreaterThan(SEMI_SPACE_BYTES * 1.5);
});
