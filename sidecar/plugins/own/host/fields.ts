// Headers and queries as the plain objects that a plugin sees, and what it changed in them.
import { parse } from 'node:querystring';
import type { PluginHeaders } from '../api.ts';
import type { Edits } from '../messages.ts';

/** With no prototype, so that a header named `constructor` is like any other. */
export function headersOf(raw: readonly string[]): PluginHeaders {
  const headers = Object.create(null) as PluginHeaders;
  for (let at = 0; at < raw.length; at += 2) {
    const [name, value] = [raw[at]?.toLowerCase() ?? '', raw[at + 1] ?? ''];
    const earlier = headers[name];
    if (name === 'set-cookie') headers[name] = [earlier ?? [], value].flat();
    else headers[name] = earlier === undefined ? value : [earlier, value].join(name === 'cookie' ? '; ' : ', ');
  }
  return headers;
}

export function queryOf(query: string): PluginHeaders {
  return parse(query.slice(1), '&', '=', { maxKeys: 0 });
}

export function headerEdits(before: readonly string[], after: unknown): Edits {
  return editsBetween(headersOf(before), after, (name) => name.toLowerCase());
}

/** Parameters that were left alone keep their place and their escapes. */
export function editedQuery(before: string, after: unknown): string {
  const edits = new Map(editsBetween(queryOf(before), after, (name) => name));
  if (edits.size === 0) return before;
  const kept = before
    .slice(1)
    .split('&')
    .filter((pair) => pair !== '' && !edits.has(Object.keys(parse(pair))[0] ?? ''));
  const added = [...edits].flatMap(([name, values]) =>
    values.map((value) => `${encodeURIComponent(name)}=${encodeURIComponent(value)}`),
  );
  return kept.length + added.length === 0 ? '' : `?${[...kept, ...added].join('&')}`;
}

function editsBetween(before: PluginHeaders, after: unknown, spell: (name: string) => string): Edits {
  // A Headers or a Map has no keys of its own, and would read as removing everything.
  if (typeof after !== 'object' || after === null || Symbol.iterator in after)
    throw new TypeError('headers and queries must be plain objects');
  const wanted = new Map<string, string[]>(Object.keys(before).map((name) => [name, []]));
  for (const [name, value] of Object.entries(after)) wanted.set(spell(name), valuesOf(value));
  return [...wanted].filter(([name, values]) => {
    const earlier = valuesOf(before[name]);
    return earlier.length !== values.length || values.some((value, at) => value !== earlier[at]);
  });
}

function valuesOf(value: unknown): string[] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value)) return value.flatMap(valuesOf);
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return [String(value)];
  throw new TypeError('the value of a header or a parameter must be a string, or a list of them');
}
