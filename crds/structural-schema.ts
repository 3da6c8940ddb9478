import { z } from 'zod';

/** The part of OpenAPI that a CustomResourceDefinition takes. */
export type StructuralSchema = Record<string, unknown>;

type JsonSchema = z.core.JSONSchema.JSONSchema;

const PRESERVE_UNKNOWN = { 'x-kubernetes-preserve-unknown-fields': true };

const COPIED_KEYWORDS = new Set([
  'description',
  'type',
  'format',
  'enum',
  'default',
  'pattern',
  'minimum',
  'maximum',
  'minLength',
  'maxLength',
  'minItems',
  'maxItems',
  'required',
]);
/** Converted below, or (`propertyNames`) beyond what Kubernetes can check, and left to the operator. */
const OTHER_KEYWORDS = new Set(['$schema', 'properties', 'additionalProperties', 'items', 'propertyNames']);

/**
 * The API server drops unknown fields and nulls before it validates, and a rule that loses its `subject:` or an
 * empty `subjects:` covers more than its author meant. With `lossless`, both are stored, for the operator to refuse.
 */
export function structuralSchema(schema: z.ZodType, { lossless }: { lossless: boolean }): StructuralSchema {
  return convert(z.toJSONSchema(schema, { io: 'input' }), lossless);
}

function convert(schema: JsonSchema, lossless: boolean): StructuralSchema {
  const result = ownKeywords(schema);
  if (schema.type === 'array') return { ...result, items: convert(schema.items as JsonSchema, lossless) };
  if (schema.type !== 'object') return result;
  if (schema.properties) {
    return { ...result, ...(lossless && PRESERVE_UNKNOWN), properties: convertProperties(schema, lossless) };
  }
  const values = schema.additionalProperties as JsonSchema;
  if (Object.keys(values).length === 0) return { ...result, ...PRESERVE_UNKNOWN };
  return { ...result, additionalProperties: { ...convert(values, lossless), ...(lossless && { nullable: true }) } };
}

function convertProperties({ properties = {}, required = [] }: JsonSchema, lossless: boolean): StructuralSchema {
  const result: StructuralSchema = {};
  for (const [name, property] of Object.entries(properties as Record<string, JsonSchema>)) {
    // A required field needs no such care: once its null is dropped, it is missing, and the server refuses that.
    const keepsNull = lossless && !required.includes(name);
    result[name] = { ...convert(property, lossless), ...(keepsNull && { nullable: true }) };
  }
  return result;
}

function ownKeywords(schema: JsonSchema): StructuralSchema {
  const result: StructuralSchema = {};
  for (const keyword of COPIED_KEYWORDS) {
    if (schema[keyword] !== undefined) result[keyword] = schema[keyword];
  }
  const unknown = Object.keys(schema).find((keyword) => !COPIED_KEYWORDS.has(keyword) && !OTHER_KEYWORDS.has(keyword));
  if (unknown) throw new Error(`A CustomResourceDefinition cannot express "${unknown}"`);

  // What zod adds on its own is noise here.
  if (result.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum;
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (result.format === 'date-time') delete result.pattern;
  return result;
}
