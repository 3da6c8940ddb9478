import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './run.js';

const { definitionFiles } = await import('../dist/crds/definitions.js');

for (const [name, text] of Object.entries(definitionFiles())) {
  writeFileSync(join(root, 'crds', name), text);
  console.log(`Wrote crds/${name}`);
}
