import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, test } from 'vitest';
import { parse } from 'yaml';
import manifest from '../../package.json' with { type: 'json' };
import { allow, authentication, resource, startApp, tokenFor } from '../e2e/fixtures.ts';
import { ANY_PORT, startPortcullis } from '../e2e/processes.ts';
import { runProcess } from '../rig/support.js';

const ROOT = join(import.meta.dirname, '..', '..');
const EXAMPLE = join(ROOT, 'examples', 'plugins');
const scratch = mkdtempSync(join(tmpdir(), 'portcullis-example-'));
afterAll(() => rmSync(scratch, { recursive: true }));

describe.concurrent('the example plugin', () => {
  test('passes its own test', async ({ expect }) => {
    expect(await runProcess(process.execPath, [join(EXAMPLE, 'tenant.test.mjs')])).toMatchObject({ code: 0 });
  });

  test('fits the types that an install exports', async ({ expect }) => {
    const project = join(scratch, 'project');
    const { types } = manifest.exports['./plugin'];
    expect(manifest.files).toContain(types.slice(2));
    for (const file of ['package.json', types])
      cpSync(join(ROOT, file), join(project, 'node_modules/portcullis', file));
    cpSync(join(EXAMPLE, 'tenant.mjs'), join(project, 'tenant.mjs'));
    const tsc = [
      join(ROOT, 'node_modules/.bin/tsc'),
      '--noEmit',
      '--strict',
      '--allowJs',
      '--module',
      'nodenext',
      '--lib',
      'es2023',
    ];
    expect(await runProcess(process.execPath, [...tsc, 'tenant.mjs'], { cwd: project })).toMatchObject({ code: 0 });
  });

  test('serves the first request after `run` is ready, beside a slow and noisy one', async ({
    expect,
    onTestFinished,
  }) => {
    const cwd = join(scratch, 'run');
    mkdirSync(cwd);
    cpSync(EXAMPLE, join(cwd, 'plugins'), { recursive: true });
    const noisy = `import { writeSync } from 'node:fs';
      await new Promise((resolve) => setTimeout(resolve, 500));
      console.log('hello', process.env.PORTCULLIS_MODE);
      writeSync(1, 'not JSON\\n');
      export default () => ({});`;
    writeFileSync(join(cwd, 'plugins', 'noisy.js'), noisy);
    const chain = parse(readFileSync(join(EXAMPLE, 'chain.yaml'), 'utf8'));
    chain.spec.plugins[0].timeout = '50s';
    // It has no hooks, so this deadline can only be missed by a request that meets it still loading.
    chain.spec.plugins.push({ name: 'noisy', timeout: '1ms' });
    const policy = resource('shop', 'orders', { authentication, rules: [allow('all', '/**')] });
    writeFileSync(join(cwd, 'all.yaml'), [policy, chain].map((each) => JSON.stringify(each)).join('\n---\n'));

    const app = await startApp();
    onTestFinished(() => app.stop());
    const ports = { listen: ANY_PORT, admin: ANY_PORT, api: ANY_PORT, upstream: app.url };
    const flags = { ...ports, policies: 'all.yaml', plugins: 'plugins', namespace: 'shop', labels: 'app=orders' };
    const gate = await startPortcullis('run', flags, { cwd, env: { PORTCULLIS_MODE: 'enforce' } });
    onTestFinished(() => gate.kill());
    const token = await tokenFor('alice', { org: 'acme' });
    await gate.ready();
    expect(await gate.get('/tenants/acme', token)).toMatchObject({ status: 200, text: 'alice' });
    expect(await gate.get('/tenants/other', token)).toMatchObject({ status: 403, text: 'not your tenant\n' });
    expect(await gate.outcome('/tenants/acme')).toBe('401 unauthenticated');
    await expect
      .poll(gate.logs)
      .toContainEqual(expect.objectContaining({ plugin: 'shop/orders/noisy', text: 'hello undefined' }));
  });
});
