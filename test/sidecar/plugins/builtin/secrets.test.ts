import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { secretReader } from '../../../../sidecar/plugins/builtin/secrets.ts';
import { after, gateWithPlugins } from './harness.ts';

const root = mkdtempSync(join(tmpdir(), 'portcullis-secrets-'));
const folder = join(root, 'secrets');
mkdirSync(join(folder, '..data'), { recursive: true });
writeFileSync(join(folder, '..data', 'password'), 'open sesame\n');
symlinkSync('..data/password', join(folder, 'password'));
writeFileSync(join(root, 'secrets-beside'), 'not for plugins');
symlinkSync('../secrets-beside', join(folder, 'link'));
writeFileSync(join(folder, 'large'), Buffer.alloc(256 * 1024 + 1));
afterAll(() => rmSync(root, { recursive: true }));

const redis = { url: 'redis://redis.test', passwordFile: 'password', onFailure: 'Refuse' };
const entry = after('rate-limit', { capacity: 1, refill: { tokens: 1, every: '1s' }, redis });

describe('plugin secrets', () => {
  it('are read through the links of a mounted Secret', async () => {
    expect(await secretReader(folder, 'password')()).toBe('open sesame');
  });

  it.each([
    ['link', /leads out/],
    ['../secrets-beside', /leads out/],
    ['large', /at most/],
    ['..data', /not a file/],
  ])('do not include %s', async (name, why) => {
    await expect(secretReader(folder, name)()).rejects.toThrow(why);
  });

  it('fail their routes if there is no folder', async () => {
    const { send, chains } = gateWithPlugins([entry]);
    expect((await send()).code).toBe('plugin_failed');
    expect(chains.problemOf('shop/chain')).toContain('--plugin-secrets');
  });

  it('stay out of the log and the status when a server quotes them', async () => {
    const connectRedis = async ({ password }) => ({
      ready: Promise.reject(new Error(`ERR unknown command 'AUTH', with args beginning with: '${password}'`)),
      close() {},
    });
    const { send, chains, log } = gateWithPlugins([entry], { outside: { secretsDirectory: folder, connectRedis } });
    expect((await send()).code).toBe('rate_limit_unavailable');
    expect(chains.problemOf('shop/chain')).toMatch(/Redis is unavailable: ERR$/);
    expect(JSON.stringify(log)).not.toContain('sesame');
  });
});
