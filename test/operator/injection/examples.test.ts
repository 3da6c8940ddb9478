import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatManifests, injectManifests, parseManifests } from '../../../operator/injection/manifests.ts';
import { contextOf } from './pods.ts';

const FOLDER = join(import.meta.dirname, 'examples');
const options = { ...contextOf(), defaultNamespace: 'shop' };

test.for(readdirSync(FOLDER).filter((name) => !name.includes('.injected.')))('%s', async (name) => {
  const { objects, warnings, refusals } = injectManifests(
    parseManifests(readFileSync(join(FOLDER, name), 'utf8')),
    options,
  );
  expect(refusals).toEqual([]);
  const text = warnings.map((warning) => `# ${warning}\n`).join('') + formatManifests(objects);
  await expect(text).toMatchFileSnapshot(join(FOLDER, name.replace('.yaml', '.injected.yaml')));

  const again = injectManifests(parseManifests(text), { ...options, newToken: () => 'another-token-that-is-not-used' });
  expect(again.objects).toEqual(objects);
});
