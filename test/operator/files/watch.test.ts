import { appendFileSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { LONG_QUIET_MS, POLL_MS, RESTLESS_MS, watchPolicyFiles } from '../../../operator/files/watch.ts';
import { recordingLogger } from '../../support/logger.ts';
import { folderWith, namesIn, options, policy } from './folder.ts';

/** Moves from one pause of the watcher to the next, so that each poll's real I/O is over before time goes on. */
function steppingClock() {
  let now = 0;
  let pause;
  let onPause = () => {};
  return {
    now: () => now,
    after(ms, run) {
      pause = { ms, run };
      onPause();
      return () => {
        pause = undefined;
      };
    },
    async advance(ms) {
      for (const end = now + ms; pause && now < end; ) {
        now += pause.ms;
        await new Promise((resolve) => {
          onPause = resolve;
          pause.run();
        });
      }
    },
  };
}

async function watch(path, onChange) {
  const [clock, logger, changes] = [steppingClock(), recordingLogger(), []];
  onChange ??= (readings) => changes.push(readings);
  const watcher = await watchPolicyFiles({ paths: [path], options, clock, logger, onChange });
  onTestFinished(() => watcher.stop());
  return { ...watcher, advance: clock.advance, logger, changes, seen: () => changes.map(namesIn) };
}

it('notices an edit, a new file, an atomic rename and a removal, each in half a second', async () => {
  const { root, path, write } = folderWith({ 'a.yaml': policy('a') });
  const { initial, advance, seen } = await watch(root);
  expect(namesIn(initial)).toEqual(['a']);
  write('a.yaml', policy('b'));
  await advance(500);
  write('new/c.yaml', policy('c'));
  await advance(500);
  write('a.tmp', policy('d'));
  renameSync(path('a.tmp'), path('a.yaml'));
  await advance(500);
  rmSync(path('a.yaml'));
  await advance(500);
  expect(seen()).toEqual([['b'], ['b', 'c'], ['d', 'c'], ['c']]);
});

it('reads a mounted ConfigMap once, and follows its symlink swap', async () => {
  const { root, path } = folderWith({ '..1/p.yaml': policy('old'), '..2/p.yaml': policy('new') });
  symlinkSync('..1', path('..data'));
  symlinkSync('..data/p.yaml', path('p.yaml'));
  const { initial, advance, seen } = await watch(root);
  expect(initial).toMatchObject([{ file: path('p.yaml'), mistakes: [] }]);
  symlinkSync('..2', path('..data_tmp'));
  renameSync(path('..data_tmp'), path('..data'));
  await advance(500);
  expect(seen()).toEqual([['new']]);
});

it('says nothing when a file is gone for a moment and comes back the same', async () => {
  const { root, path, write } = folderWith({ 'a.yaml': policy() });
  const { advance, changes } = await watch(root);
  rmSync(path('a.yaml'));
  await advance(400);
  write('a.yaml', policy());
  await advance(1000);
  expect(changes).toEqual([]);
});

const beforeDeny = policy().indexOf('    - name: no-contractors');

it.each([
  ['before its Deny rule', policy(), beforeDeny],
  ['in the middle of a line', policy('edited'), beforeDeny - 3],
  ['before its first byte', policy(), 0],
])('waits for a writer that stalls %s', async (_, content, cut) => {
  const { root, path, write } = folderWith({ 'a.yaml': policy() });
  const { advance, changes } = await watch(root);
  write('a.yaml', content.slice(0, cut));
  await advance(LONG_QUIET_MS);
  expect(changes).toEqual([]);
  appendFileSync(path('a.yaml'), `${content.slice(cut)}# done\n`);
  await advance(500);
  expect(changes).toMatchObject([[{ resources: [{ valid: { spec: { rules: [{}, { action: 'Deny' }] } } }] }]]);
});

it('takes a shortened file in the end, but never an emptied one', async () => {
  const { root, write } = folderWith({ 'a.yaml': policy() });
  const { advance, changes } = await watch(root);
  write('a.yaml', policy().slice(0, beforeDeny));
  await advance(LONG_QUIET_MS + POLL_MS);
  write('a.yaml', '');
  await advance(LONG_QUIET_MS + POLL_MS);
  expect(changes).toMatchObject([
    [{ unreadable: false, resources: [{ valid: { spec: { rules: [{ action: 'Allow' }] } } }] }],
    [{ unreadable: true, mistakes: [{ message: expect.stringContaining('delete the file') }] }],
  ]);
});

it('reports a vanished folder and its files as unreadable, until it is back', async () => {
  const { path, write } = folderWith({ 'policies/a.yaml': policy('a') });
  const { advance, changes } = await watch(path('policies'));
  rmSync(path('policies'), { recursive: true });
  await advance(500);
  write('policies/b.yaml', policy('b'));
  await advance(500);
  expect(changes).toMatchObject([
    [
      { file: path('policies'), unreadable: true },
      { file: path('policies/a.yaml'), unreadable: true },
    ],
    [{ file: path('policies/b.yaml'), unreadable: false }],
  ]);
});

it('makes a resource valid again once its duplicate is gone', async () => {
  const { root, path } = folderWith({ 'a.yaml': policy(), 'b.yaml': policy() });
  const { initial, advance, changes } = await watch(root);
  expect(initial[0].resources[0].valid).toBeUndefined();
  rmSync(path('b.yaml'));
  await advance(500);
  expect(changes).toMatchObject([[{ resources: [{ valid: { kind: 'AccessPolicy' }, problems: [] }] }]]);
});

it('warns once when the files never rest', async () => {
  const { root, path } = folderWith({ 'a.yaml': policy() });
  const { advance, logger } = await watch(root);
  for (let ms = 0; ms < RESTLESS_MS + 1000; ms += 2 * POLL_MS) {
    appendFileSync(path('a.yaml'), '#\n');
    await advance(2 * POLL_MS);
  }
  expect(logger.lines).toMatchObject([{ level: 'warn' }]);
});

it('outlives a listener that throws, and ends when stopped', async () => {
  const { root, write } = folderWith();
  const { advance, logger, stop } = await watch(root, ([{ resources }]) => {
    throw new Error(resources[0].name);
  });
  for (const name of ['a', 'bb', 'ccc']) {
    if (name === 'ccc') stop();
    write('a.yaml', policy(name));
    await advance(500);
  }
  expect(logger.lines.map(({ error }) => error)).toEqual(['a', 'bb']);
});
