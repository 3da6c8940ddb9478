import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './run.js';

const { definitionFiles } = await import('../dist/crds/definitions.js');

// A chart can read only files in its own folder.
for (const folder of ['crds', 'charts/portcullis/definitions']) {
  for (const [name, text] of Object.entries(definitionFiles())) {
    writeFileSync(join(root, folder, name), text);
    console.log(`Wrote ${folder}/${name}`);
  }
}
