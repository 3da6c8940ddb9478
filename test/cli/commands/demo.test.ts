import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runPortcullis } from '../../e2e/processes.ts';
import { folderWith } from '../../operator/files/folder.ts';

test('with no terminal the demo shows an allow, a deny, a revocation and a cut, and leaves nothing behind', async () => {
  const { root } = folderWith();
  const { code, stdout, stderr } = await runPortcullis(['demo'], { cwd: root, env: { TMPDIR: root } });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/< 200 .*< 403 .*"denied".*< 202 .*< 401 .*"revoked".*< 200 /s);
  expect(stdout).toMatch(/< 202 .*alice's socket closed: 1008 revoked.*bob's socket is open: no news for bob/s);
  expect(readdirSync(root)).toEqual([]);
});
