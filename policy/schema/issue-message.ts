import type { z } from 'zod';
import { closestName } from '../spelling.ts';

type Issue = z.core.$ZodRawIssue;

export const REQUIRED = 'is required';
const NO_VALUE = 'has no value: give it one, or leave the field out';

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object with fields',
  record: 'an object with fields',
};

function describeValue(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'boolean') return `the boolean ${value}`;
  return TYPE_NAMES[typeof value] ?? typeof value;
}

function fixForType(expected: string, input: unknown): string | undefined {
  if (expected === 'array') {
    return typeof input === 'object' ? 'start each item with "- "' : 'put it in brackets, as in [value]';
  }
  if (expected === 'string' && typeof input !== 'object') return 'put it in quotes';
  if (Array.isArray(input)) return 'give one value, without brackets or a leading "- "';
  if (typeof input !== 'string') return undefined;
  const isQuoted = expected === 'boolean' ? /^(true|false)$/i : expected === 'number' ? /^-?\d+(\.\d+)?$/ : undefined;
  return isQuoted?.test(input) ? 'remove the quotes' : undefined;
}

function wrongType(expected: string, input: unknown): string {
  const wanted = `must be ${TYPE_NAMES[expected] ?? expected}`;
  if (typeof input === 'number' && (expected === 'int' || expected === 'number')) return wanted;
  const fix = fixForType(expected, input);
  return `${wanted}, not ${describeValue(input)}${fix ? `: ${fix}` : ''}`;
}

function wrongChoice(choices: readonly unknown[], input: unknown): string {
  const names = choices.map(String);
  const wanted = names.length <= 2 ? `must be ${names.join(' or ')}` : `must be one of ${names.join(', ')}`;
  if (input === undefined) return `${REQUIRED}, and ${wanted}`;
  const meant = typeof input === 'string' && names.length > 1 ? closestName(input, names) : undefined;
  return meant ? `${wanted}: did you mean ${meant}?` : wanted;
}

function outOfRange(origin: string, side: 'least' | 'most', limit: number | bigint, inclusive: boolean = true): string {
  const isSized = origin === 'array' || origin === 'string';
  if (isSized && side === 'least' && limit === 1) return 'must not be empty';
  if (isSized) return `must have at ${side} ${limit} ${origin === 'array' ? 'items' : 'characters'}`;
  if (inclusive) return `must be at ${side} ${limit}`;
  return `must be ${side === 'least' ? 'more' : 'less'} than ${limit}`;
}

function noBranchFits(issue: z.core.$ZodRawIssue<z.core.$ZodIssueInvalidUnion>): string {
  const { discriminator, input, errors } = issue;
  if (discriminator !== undefined && 'options' in issue && Array.isArray(issue.options)) {
    return wrongChoice(issue.options, Reflect.get(Object(input), discriminator));
  }
  if (input === undefined) return REQUIRED;
  if (input === null) return NO_VALUE;
  const types = errors.flat().flatMap((inner) => (inner.code === 'invalid_type' ? [inner.expected] : []));
  const names = new Set(types.map((type) => TYPE_NAMES[type] ?? type));
  return names.size === 0 ? 'has none of the accepted forms' : `must be ${[...names].join(' or ')}`;
}

/** zod asks for this only where the schema has no message of its own. Users' text is never repeated. */
export function issueMessage(issue: Issue): string {
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return REQUIRED;
      return issue.input === null ? NO_VALUE : wrongType(issue.expected, issue.input);
    case 'invalid_value':
      return wrongChoice(issue.values, issue.input);
    case 'too_small':
      return outOfRange(issue.origin, 'least', issue.minimum, issue.inclusive);
    case 'too_big':
      return outOfRange(issue.origin, 'most', issue.maximum, issue.inclusive);
    case 'not_multiple_of':
      return `must be a multiple of ${issue.divisor}`;
    case 'invalid_format':
      return issue.format === 'regex' ? `must match ${issue.pattern}` : `must be a valid ${issue.format}`;
    case 'invalid_key':
      return `is not a valid name: it ${issue.issues[0]?.message ?? 'has the wrong form'}`;
    case 'invalid_union':
      return noBranchFits(issue);
    case 'unrecognized_keys':
    case 'invalid_element':
    case 'custom':
    case undefined:
      return 'is not valid';
  }
}
