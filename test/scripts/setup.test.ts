import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { mirror } from '../../scripts/compile.js';
import { dependenciesAreCurrent } from '../../scripts/dependencies.js';
import { Tally } from '../../scripts/tally.js';

function folderWith(files) {
  const folder = mkdtempSync(join(tmpdir(), 'portcullis-scripts-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), JSON.stringify(content));
  }
  return folder;
}

test('a build replaces changed files and leaves no stale one', () => {
  const folder = folderWith({ 'new/a/kept.js': 2, 'new/added.js': 1, 'dist/a/kept.js': 1, 'dist/old/stale.js': 1 });
  const dist = join(folder, 'dist');
  mirror(join(folder, 'new'), dist);
  expect(readdirSync(dist, { recursive: true }).sort()).toEqual(['a', 'a/kept.js', 'added.js']);
  expect(readFileSync(join(dist, 'a/kept.js'), 'utf8')).toBe('2');
});

describe('dependencies', () => {
  const packages = {
    '': { version: '0.1.0' },
    'node_modules/a': { version: '2.0.0' },
    'node_modules/native': { version: '1.0.0', optional: true },
  };
  test.each([
    ['missing', {}, false],
    ['out of date', { 'node_modules/a/package.json': { version: '1.0.0' } }, false],
    ['complete but for an optional one', { 'node_modules/a/package.json': { version: '2.0.0' } }, true],
  ])('that are %s', (_, installed, current) => {
    expect(dependenciesAreCurrent(folderWith({ 'package-lock.json': { packages }, ...installed }))).toBe(current);
  });
});

describe('the closing count', () => {
  const file = (status, ...tests) => ({ status, assertionResults: tests.map((status) => ({ status })) });
  test.each([
    ['a good run', true, [file('passed', 'passed', 'skipped')], '1 passed, 0 failed, 1 skipped'],
    ['failed tests', false, [file('failed', 'passed', 'failed', 'failed')], '1 passed, 2 failed, 0 skipped'],
    ['a hook that throws', false, [file('failed', 'skipped')], '0 passed, 1 failed, 1 skipped'],
    ['an error outside any test', false, [file('passed', 'passed')], '1 passed, 1 failed, 0 skipped'],
    ['a runner that died', false, undefined, '0 passed, 1 failed, 0 skipped'],
  ])('after %s', (_, succeeded, testResults, line) => {
    const tally = new Tally();
    tally.suites('suites', succeeded, testResults && { testResults });
    expect(String(tally)).toBe(line);
  });

  test('includes a failed check', () => {
    const tally = new Tally();
    tally.step('format', true);
    tally.step('lint', false);
    expect([String(tally), tally.failedSteps]).toEqual(['0 passed, 1 failed, 0 skipped', ['lint']]);
  });
});
