import { readFileSync, rmSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tokenFileAccess } from '../../../operator/api/token-file.ts';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';
import { folderWith } from '../files/folder.ts';

async function start(files) {
  const [folder, clock, logger] = [folderWith(files), manualClock(), recordingLogger()];
  return { folder, clock, logger, authenticate: await tokenFileAccess(folder.path('token'), clock, logger) };
}

test('a missing token is made, for its owner alone, and not logged', async () => {
  const { folder, logger, authenticate } = await start();
  const token = readFileSync(folder.path('token'), 'utf8').trim();
  expect(await authenticate(token)).toBeDefined();
  expect(await authenticate(token.slice(0, -1))).toBeUndefined();
  expect(statSync(folder.path('token')).mode & 0o077).toBe(0);
  expect(JSON.stringify(logger.lines)).not.toContain(token);
});

test('a new token replaces the old one, however it was saved', async () => {
  const { folder, clock, authenticate } = await start({ token: 'old\n' });
  folder.write('token', '\ufeffnew\r\n');
  await clock.advance(1000);
  expect(await authenticate('old')).toBeUndefined();
  expect(await authenticate('new')).toBeDefined();
});

test('nobody is admitted while the file is gone', async () => {
  const { folder, clock, authenticate } = await start({ token: 'old' });
  rmSync(folder.path('token'));
  await clock.advance(1000);
  await expect(authenticate('old')).rejects.toThrow('ENOENT');
  folder.write('token', 'new');
  await clock.advance(1000);
  expect(await authenticate('new')).toBeDefined();
});

test.each(['', '\n', 'two words'])('the token %j stops a start', async (token) => {
  await expect(start({ token })).rejects.toThrow('must hold the API token alone');
});
