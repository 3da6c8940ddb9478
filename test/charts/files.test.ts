import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { definitionFiles } from '../../crds/definitions.ts';
import { CHART } from './chart.ts';

const read = (...path) => readFileSync(join(CHART, ...path), 'utf8');

test("the chart's CRDs are what the schemas generate", () => {
  const onDisk = readdirSync(join(CHART, 'definitions')).map((name) => [name, read('definitions', name)]);
  expect(Object.fromEntries(onDisk), 'run `npm run generate`').toEqual(definitionFiles());
});

test("the chart has the package's version", () => {
  const { version } = JSON.parse(read('../../package.json'));
  expect(parse(read('Chart.yaml'))).toMatchObject({ version, appVersion: version });
});

test('the manual names every value', () => {
  const namesIn = ({ properties }, prefix = '') =>
    Object.entries(properties).flatMap(([key, schema]) =>
      schema.properties && key !== 'resources' ? namesIn(schema, `${prefix}${key}.`) : [prefix + key],
    );
  const manual = read('../../docs/install.md');
  const missing = namesIn(JSON.parse(read('values.schema.json'))).filter((name) => !manual.includes(`\`${name}\``));
  // Helm adds this one to a chart that is part of another.
  expect(missing).toEqual(['global']);
});
