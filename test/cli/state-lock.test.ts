import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { lockStateFolder } from '../../cli/state-lock.ts';
import { folderWith } from '../operator/files/folder.ts';
import { startProcess } from '../rig/support.js';

test('the lock of a process that has ended is cleared away', async () => {
  const ended = startProcess(process.execPath, ['--version']);
  await ended.exited;
  const { root } = folderWith({ [`lock.${ended.pid}`]: `${ended.pid} 1\n` });
  const release = lockStateFolder(root);
  expect(readdirSync(root)).toEqual([`lock.${process.pid}`]);
  release();
  expect(readdirSync(root)).toEqual([]);
});

test('a lock does not pass to a later process with the same id', () => {
  const { root } = folderWith({ [`lock.${process.ppid}`]: `${process.ppid} 1\n` });
  expect(() => lockStateFolder(root)).not.toThrow();
});

test('a folder that cannot be made is named', () => {
  const { path } = folderWith({ file: '' });
  expect(() => lockStateFolder(path('file'))).toThrow(`cannot use the state folder ${path('file')}`);
});
