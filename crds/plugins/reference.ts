import { z } from 'zod';
import { BUILTIN_SCHEMAS, isBuiltin } from './index.ts';

type Schema = z.core.JSONSchema.JSONSchema;

const GENERATED = /(<!-- generated from the schema of ([\w-]+) -->\n)[\s\S]*?(<!-- end -->)/g;

/** The page, with each plugin's summary and table of fields written afresh between its marks. */
export function withGeneratedFields(page: string): string {
  return page.replace(GENERATED, (_, start: string, name: string, end: string) => {
    if (!isBuiltin(name)) throw new TypeError(`there is no built-in plugin ${name}`);
    const schema = z.toJSONSchema(BUILTIN_SCHEMAS[name], { io: 'input' });
    const table = ['| Field | Type | Default | Meaning |', '|---|---|---|---|', ...rowsOf(schema, '')];
    return `${start}${schema.description}\n\n${table.join('\n')}\n${end}`;
  });
}

function rowsOf({ properties = {}, required = [], additionalProperties }: Schema, prefix: string): string[] {
  if (typeof additionalProperties === 'object') return rowsOf(additionalProperties, `${prefix}*.`);
  return Object.entries(properties).flatMap(([name, field]) => {
    if (typeof field !== 'object' || !field.description) throw new TypeError(`${prefix}${name} has no description`);
    const cells = [
      `\`${prefix}${name}\``,
      typeOf(field),
      required.includes(name) ? 'required' : defaultOf(field),
      field.description,
    ];
    return [`| ${cells.join(' | ')} |`, ...rowsOf(field, `${prefix}${name}.`)];
  });
}

function typeOf(field: Schema): string {
  const { type, items, minimum, maximum, pattern, additionalProperties } = field;
  if (field.enum) return field.enum.map((value) => `\`${value}\``).join(' or ');
  if (typeof items === 'object' && !Array.isArray(items)) return `list of ${String(items.type)}s`;
  if (typeof additionalProperties === 'object') return `map of ${String(additionalProperties.type)}s`;
  if (type === 'integer')
    return maximum === Number.MAX_SAFE_INTEGER ? `${minimum} or more` : `${minimum} to ${maximum}`;
  return pattern?.includes('(ms|s|m|h|d)') ? 'duration' : String(type);
}

function defaultOf({ default: value }: Schema): string {
  return value === undefined ? '' : `\`${JSON.stringify(value).replaceAll('"', '').replaceAll(',', ', ')}\``;
}
