import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { WORKER_NICENESS } from '../../cli/threads.ts';

const built = new URL('../../dist/cli/threads.js', import.meta.url);

/** Node 20 names no threads, so one is named here as later ones do. */
const report = (priority) => `
  import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
  import { getPriority, setPriority } from 'node:os';
  import { putRequestsFirst } from '${built.href}';
  const threads = readdirSync('/proc/self/task').map(Number);
  const comm = (id) => '/proc/self/task/' + id + '/comm';
  writeFileSync(comm(threads.find((id) => id !== process.pid)), 'V8Worker');
  for (const id of threads) setPriority(id, ${priority});
  putRequestsFirst();
  const priorities = (isWorker) => [
    ...new Set(threads.filter((id) => isWorker === (readFileSync(comm(id), 'utf8') === 'V8Worker\\n')).map((id) => getPriority(id))),
  ];
  console.log(JSON.stringify({ workers: priorities(true), others: priorities(false), began: getPriority() }));`;

const run = (priority) => JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', report(priority)]));

it.runIf(process.platform === 'linux')("puts V8's workers behind every other thread", () => {
  const { workers, others, began } = run('getPriority()');
  expect(workers).toEqual([Math.min(began + WORKER_NICENESS, 19)]);
  expect(others).toEqual([began]);
});

it.runIf(process.platform === 'linux')('stops at the lowest priority', () => {
  expect(run(18)).toMatchObject({ workers: [19], others: [18] });
});
