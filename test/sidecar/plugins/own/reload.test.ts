import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { hosting } from './harness.ts';

const version = (name) => `export default (config, { log }) => ({
  onRequest({ request }) {
    if (request.path === '/a/exit') process.exit();
    if (request.path === '/a/bad-path') request.path = '/%zz';
    if (request.path === '/a/which') return { status: 200, body: '${name}' };
  },
  onResponse({ response }) { response.headers['x-version'] = '${name}'; },
  close() { log('closed ${name}'); },
});`;

describe.concurrent('the plugins folder', () => {
  test("after a ConfigMap's swap, requests finish on the version that they began with, which then closes", async (context) => {
    const { expect } = context;
    const { folder, begin, outcome, said, chains } = hosting(context, {}, { a: ['stamp'] });
    const publish = (name) => {
      mkdirSync(join(folder, `..${name}`));
      writeFileSync(join(folder, `..${name}`, 'stamp.js'), version(name));
      symlinkSync(`..${name}`, join(folder, '..data_tmp'));
      renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
    };
    expect(await outcome('/a/which')).toBe('plugin_failed');
    expect(chains.problemOf('a')).toContain('no stamp.mjs or stamp.js');
    publish('one');
    symlinkSync('..data/stamp.js', join(folder, 'stamp.js'));
    await expect.poll(() => outcome('/a/which')).toBe('one');
    expect(chains.problemOf('a')).toBeUndefined();

    const [slow, abandoned] = [await begin('/a'), await begin('/a')];
    expect(await outcome('/a/bad-path')).toBe('plugin_failed');
    publish('two');
    const seen = new Set();
    await expect.poll(async () => seen.add(await outcome('/a/which')).has('two')).toBe(true);
    expect(seen).not.toContain('plugin_failed');
    abandoned.run.onDone();
    expect(said()).toEqual([]);
    expect((await slow.run.onResponse({ status: 200, headers: [] })).headers).toEqual(['x-version', 'one']);
    await expect.poll(said).toEqual(['closed one']);
  });

  test('a broken file leaves the last good version, also after a crash, and a removed one fails closed', async (context) => {
    const { expect } = context;
    const { folder, write, outcome, causes, chains } = hosting(
      context,
      { 'stamp.mjs': version('one') },
      { a: ['stamp'] },
    );
    expect(await outcome('/a/which')).toBe('one');
    write('stamp.mjs', 'export default (');
    await expect.poll(causes).toContain('Unexpected end of input');
    expect([await outcome('/a/which'), chains.problemOf('a')]).toEqual(['one', undefined]);
    expect([await outcome('/a/exit'), await outcome('/a/which')]).toEqual(['plugin_failed', 'one']);
    rmSync(join(folder, 'stamp.mjs'));
    await expect.poll(() => outcome('/a/which')).toBe('plugin_failed');
  });

  test.for([
    ['text is required', "export default async () => { throw new Error('text is required'); };"],
    ['default export is not a function', 'export const onRequest = () => {};'],
    ['onRequest is not a function', 'export default () => ({ onRequest: true });'],
    ['over 1048576 bytes', ' '.repeat(1_048_577)],
  ])('the status says %s', async ([problem, text], context) => {
    const { expect } = context;
    const { outcome, chains } = hosting(context, { 'stamp.mjs': text }, { a: ['stamp'] });
    expect(await outcome('/a')).toBe('plugin_failed');
    expect(chains.problemOf('a')).toContain(problem);
  });

  test('a file cannot stand in for a built-in', async (context) => {
    const { expect } = context;
    const { outcome } = hosting(context, { 'request-id.mjs': version('mine') }, { a: ['request-id'] });
    expect(await outcome('/a/which')).toBe('app');
  });
});
