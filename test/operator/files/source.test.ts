import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startFileSource } from '../../../operator/files/source.ts';
import { Model } from '../../../operator/model.ts';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';
import { namesIn, publishedIn } from '../resources.ts';
import { folderWith, options, policy } from './folder.ts';

const inLab = policy('trial').replace('metadata:', 'metadata:\n  namespace: lab');

async function start(folder, namespaces = []) {
  const [model, logger, clock] = [new Model(), recordingLogger(), manualClock()];
  const places = { paths: [folder.path('policies')], stateDirectory: folder.root };
  const source = await startFileSource(model, { ...options, ...places, namespaces, clock, logger });
  onTestFinished(() => source.stop());
  const readings = () => logger.lines.filter(({ message }) => message === 'read the policy files').length;
  /** The clock stands still during the edit, so its steps are seen as one. */
  async function change(edit) {
    const before = readings();
    edit();
    await expect.poll(() => clock.advance(1000).then(readings), { interval: 5 }).toBeGreaterThan(before);
  }
  return { model, logger, source, change };
}

test('it serves the namespaces that the files name, and those that it is given', async () => {
  const { model } = await start(folderWith({ 'policies/a.yaml': policy(), 'policies/b.yaml': inLab }), ['idle']);
  expect(['shop', 'lab', 'idle'].map((name) => namesIn(model, name))).toEqual([['orders'], ['trial'], []]);
});

test('a mistake stops a start, and gives its place', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy().replace('subjects', 'subject') });
  await expect(start(folder)).rejects.toThrow(/a\.yaml:9:.*spec\.rules\[0\]\.subject/);
});

test.each([
  ['an unknown field', policy().replace('subjects', 'subject')],
  ['broken YAML', `${policy()}  - [`],
  ['a mistyped kind', policy().replace('AccessPolicy', 'AccesPolicy')],
  ['an emptied file', ''],
  ['a second definition', `${policy()}---\n${policy()}`],
])('%s keeps the last good version until it is mended', async (_, text) => {
  const folder = folderWith({ 'policies/a.yaml': policy() });
  const { model, logger, change } = await start(folder);
  const good = publishedIn(model, 'shop');
  await change(() => folder.write('policies/a.yaml', text));
  expect(publishedIn(model, 'shop')).toEqual(good);
  expect(logger.lines).toContainEqual(
    expect.objectContaining({ level: 'error', mistake: expect.stringContaining('a.yaml') }),
  );
  await change(() => folder.write('policies/a.yaml', policy('mended')));
  expect(namesIn(model, 'shop')).toEqual(['mended']);
});

test('a deleted file takes its resources along, even while another is broken', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy('a'), 'policies/b.yaml': policy('b') });
  const { model, change } = await start(folder);
  await change(() => folder.write('policies/b.yaml', '- ['));
  await change(() => rmSync(folder.path('policies/a.yaml')));
  expect(namesIn(model, 'shop')).toEqual(['b']);
});

test('a resource that is broken as it moves to another file stays in force', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy('a'), 'policies/b.yaml': policy('b') });
  const { model, change } = await start(folder);
  await change(() => {
    rmSync(folder.path('policies/a.yaml'));
    folder.write('policies/moved.yaml', `${policy('a')}  - [`);
  });
  await change(() => folder.write('policies/b.yaml', policy('c')));
  expect(namesIn(model, 'shop')).toEqual(['a', 'c']);
  await change(() => rmSync(folder.path('policies/moved.yaml')));
  expect(namesIn(model, 'shop')).toEqual(['c']);
});

test('a folder that vanishes deletes nothing', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy() });
  const { model, change } = await start(folder);
  await change(() => renameSync(folder.path('policies'), folder.path('away')));
  expect(namesIn(model, 'shop')).toEqual(['orders']);
});

test('a namespace whose files went while the operator was down is served empty', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy() });
  const { source, change } = await start(folder);
  await change(() => folder.write('policies/b.yaml', inLab));
  await source.stop();
  rmSync(folder.path('policies/b.yaml'));
  expect(namesIn((await start(folder)).model, 'lab')).toEqual([]);
});

test('namespaces that could not be saved are saved with the next change', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy(), 'policies/b.yaml': inLab });
  mkdirSync(folder.path('namespaces.json.tmp'));
  const { source, change } = await start(folder);
  rmSync(folder.path('namespaces.json.tmp'), { recursive: true });
  await change(() => rmSync(folder.path('policies/b.yaml')));
  await source.stop();
  expect((await start(folder)).model.states.has('lab')).toBe(true);
});

test('a damaged list of namespaces stops a start', async () => {
  const folder = folderWith({ 'policies/a.yaml': policy(), 'namespaces.json': '["sh' });
  await expect(start(folder)).rejects.toThrow('namespaces.json is damaged');
});
