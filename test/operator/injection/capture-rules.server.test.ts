import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { captureRules } from '../../../operator/injection/capture-rules.ts';
import { describeWith } from '../../rig/requires.ts';
import { runProcess } from '../../rig/support.js';

const TRIAL = 'ip address add 2001:db8::1/64 dev lo && nft add table inet trial';
const missing =
  spawnSync('unshare', ['--net', 'sh', '-c', TRIAL]).status !== 0 && 'it needs root, unshare, ip, nft and IPv6';

async function answersUnder(mode, closed) {
  const rules = captureRules({ gated: [{ app: 8080, listen: 19901 }], skipped: [5432] }, mode);
  const lab = [join(import.meta.dirname, 'capture-lab.js'), JSON.stringify(rules), JSON.stringify(closed)];
  const { code, stdout, stderr } = await runProcess('unshare', ['--net', process.execPath, ...lab]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

describeWith(missing)('the capture rules, applied twice in a network namespace', () => {
  test("redirect gated ports with the caller's address, pass skipped ones and close the rest", async () => {
    const from = (caller) => ({
      8080: `19901 from ${caller}`,
      5432: `5432 from ${caller}`,
      19900: `19900 from ${caller}`,
      9999: 'closed',
      19901: 'closed',
    });
    expect(await answersUnder('enforce', [9999, 19901])).toEqual({
      inside: '8080 from 192.0.2.2',
      IPv4: from('192.0.2.1'),
      IPv6: from('2001:db8::1'),
    });
  });

  test('close nothing in audit mode', async () => {
    const { IPv4 } = await answersUnder('audit', []);
    expect(IPv4).toMatchObject({ 8080: '19901 from 192.0.2.1', 9999: '9999 from 192.0.2.1' });
  });
});
