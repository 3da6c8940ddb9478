import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { customResourceDefinition, definitionFiles } from '../../crds/definitions.ts';
import { KIND_NAMES } from '../../crds/kinds.ts';
import { structuralSchema } from '../../crds/structural-schema.ts';

const folder = new URL('../../crds/', import.meta.url);

/** Every schema in a kind's spec, with whether its parent demands it. */
function specSchemas(kind) {
  const visit = (schema, path, required) => [
    { path, schema, required },
    ...Object.entries(schema.properties ?? {}).flatMap(([name, child]) =>
      visit(child, `${path}.${name}`, schema.required?.includes(name)),
    ),
    ...(schema.items ? visit(schema.items, `${path}[]`, true) : []),
    ...(schema.additionalProperties ? visit(schema.additionalProperties, `${path}[*]`, false) : []),
  ];
  return visit(customResourceDefinition(kind).spec.versions[0].schema.openAPIV3Schema.properties.spec, 'spec', true);
}

const pathsWhere = (kind, isWrong) =>
  specSchemas(kind)
    .filter(isWrong)
    .map(({ path }) => path);

test('the YAML files are what the schemas generate', () => {
  const names = readdirSync(folder).filter((name) => name.endsWith('.yaml'));
  const onDisk = Object.fromEntries(names.map((name) => [name, readFileSync(new URL(name, folder), 'utf8')]));
  expect(onDisk, 'run `npm run generate`').toEqual(definitionFiles());
});

test.each(KIND_NAMES)('every field of %s is described', (kind) => {
  expect(pathsWhere(kind, ({ path, schema }) => !path.endsWith(']') && !schema.description)).toEqual([]);
});

test.each(KIND_NAMES)('no object of %s loses an unknown field', (kind) => {
  const prunes = ({ schema }) =>
    schema.type === 'object' && !schema.additionalProperties && !schema['x-kubernetes-preserve-unknown-fields'];
  expect(pathsWhere(kind, prunes)).toEqual([]);
});

test.each(KIND_NAMES)('no optional field of %s loses a null', (kind) => {
  expect(pathsWhere(kind, ({ schema, required }) => !required && !schema.nullable)).toEqual([]);
});

test('a schema that Kubernetes cannot express stops the generator', () => {
  const union = z.strictObject({ either: z.union([z.string().min(1), z.strictObject({})]) });
  expect(() => structuralSchema(union, { lossless: true })).toThrow('cannot express "anyOf"');
});
