import { z } from 'zod';
import type { FieldPath } from '../problem.ts';
import { closestName, sameName } from '../spelling.ts';

type Schema = z.core.$ZodType;

/** The schemas behind wrappers such as optional, and each branch of a union. */
function unwrap(schema: Schema): Schema[] {
  if (schema instanceof z.ZodUnion) return schema.options.flatMap(unwrap);
  if (schema instanceof z.ZodPipe) return [...unwrap(schema.in), ...unwrap(schema.out)];
  const { def } = schema._zod;
  return 'innerType' in def && def.innerType instanceof z.ZodType ? unwrap(def.innerType) : [schema];
}

function fieldsOf(schema: Schema): [string, Schema][] {
  return schema instanceof z.ZodObject ? Object.entries<Schema>(schema.shape) : [];
}

function stepInto(schema: Schema, step: string | number): Schema[] {
  if (schema instanceof z.ZodArray) return typeof step === 'number' ? [schema.element] : [];
  if (schema instanceof z.ZodRecord) return [schema.valueType];
  return fieldsOf(schema).flatMap(([name, field]) => (name === step ? [field] : []));
}

function schemasAt(root: Schema, path: FieldPath): Schema[] {
  return path.reduce((found, step) => found.flatMap((schema) => stepInto(schema, step)).flatMap(unwrap), unwrap(root));
}

function fieldsAt(root: Schema, path: FieldPath): string[] {
  const names = schemasAt(root, path)
    .flatMap(fieldsOf)
    .map(([name]) => name);
  return [...new Set(names)];
}

export interface FieldAdvice {
  message: string;
  /** The field of the same object that was probably meant. */
  meant?: string;
}

/** Explains a field that the object at `path` does not have. */
export function adviseOnUnknownField(root: Schema, path: FieldPath, written: string): FieldAdvice {
  const here = fieldsAt(root, path).filter((name) => name !== written);
  const holder = path.findLastIndex((step) => typeof step === 'string');
  const above = holder < 0 ? [] : fieldsAt(root, path.slice(0, holder));

  for (const find of [sameName, closestName]) {
    const meant = find(written, here);
    if (meant) return { meant, message: `is not a known field: did you mean ${meant}?` };
    for (const field of here) {
      const below = find(written, [...fieldsAt(root, [...path, field]), ...fieldsAt(root, [...path, field, 0])]);
      if (below) return { message: `is not a known field here: ${below} belongs one level down, under ${field}` };
    }
    const outer = find(written, above);
    if (outer && outer !== path[holder]) {
      return { message: `is not a known field here: ${outer} belongs one level up, beside ${path[holder]}` };
    }
  }
  const fix = here.length === 0 ? 'remove it' : `the fields here are ${here.join(', ')}`;
  return { message: `is not a known field: ${fix}` };
}
