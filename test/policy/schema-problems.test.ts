import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { accessPolicySpec } from '../../crds/access-policy.ts';
import { formatProblem } from '../../policy/problem.ts';
import { MAX_PROBLEMS, parseWith } from '../../policy/schema-problems.ts';

const lines = (value, schema = accessPolicySpec) => parseWith(schema, value).problems?.map(formatProblem);
const withRule = (fields) => ({ rules: [{ name: 'r', action: 'Allow', ...fields }] });
const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], 1);

it('gives the value with its defaults', () => {
  expect(parseWith(accessPolicySpec, withRule({}))).toEqual({ value: { ...withRule({}), mode: 'Enforce' } });
});

it('puts problems under the given path', () => {
  expect(parseWith(accessPolicySpec, {}, ['spec'])).toEqual({
    problems: [{ path: ['spec', 'rules'], message: 'is required' }],
  });
});

it.each([
  [{ subject: {} }, 'subject: is not a known field: did you mean subjects?'],
  [{ match: { source_cidrs: [] } }, 'match.source_cidrs: is not a known field: did you mean sourceCIDRs?'],
  [{ paths: ['/'] }, 'paths: is not a known field here: paths belongs one level down, under match'],
  [{ role: 'a' }, 'role: is not a known field here: roles belongs one level down, under subjects'],
  [{ match: { when: 'true' } }, 'match.when: is not a known field here: when belongs one level up, beside match'],
  [{ mode: 'Audit' }, 'mode: is not a known field here: mode belongs one level up, beside rules'],
  [{ device: { zzz: 1 } }, 'device.zzz: is not a known field: the fields here are required, allowUnhealthy, proof'],
  [{ match: null }, 'match: has no value: give it one, or leave the field out'],
  [{ match: { paths: '/a' } }, 'match.paths: must be a list, not text: put it in brackets, as in [value]'],
  [{ match: { paths: '' } }, 'match.paths: must be a list, not text: put it in brackets, as in [value]'],
  [
    { match: [{}] },
    'match: must be an object with fields, not a list: give one value, without brackets or a leading "- "',
  ],
  [{ subjects: { users: [42] } }, 'subjects.users[0]: must be text, not a number: put it in quotes'],
  [{ when: true }, 'when: must be text, not the boolean true: put it in quotes'],
  [{ subjects: { anonymous: 'true' } }, 'subjects.anonymous: must be true or false, not text: remove the quotes'],
  [{ match: { ports: ['80'] } }, 'match.ports[0]: must be a number, not text: remove the quotes'],
  [{ match: { ports: [1.5] } }, 'match.ports[0]: must be a whole number'],
  [{ match: { ports: [70000] } }, 'match.ports[0]: must be at most 65535'],
  [{ action: 'DENY' }, 'action: must be Allow or Deny: did you mean Deny?'],
  [{ action: undefined }, 'action: is required, and must be Allow or Deny'],
  [{ action: undefined, acton: 'Deny' }, 'acton: is not a known field: did you mean action?'],
  [{ name: 'x'.repeat(129) }, 'name: must have at most 128 characters'],
  [{ match: { paths: [] } }, 'match.paths: must not be empty: list something, or leave the field out'],
])('explains a rule with %j', (fields, line) => {
  expect(lines(withRule(fields))).toEqual([`rules[0].${line}`]);
});

it('explains a bad key of a map', () => {
  expect(lines({ ...withRule({}), selector: { matchLabels: { 'a b': 'c' } } })).toEqual([
    'selector.matchLabels["a b"]: is not a valid name: it must be a label key, such as app',
  ]);
});

it('refuses __proto__, which zod would drop from a selector', () => {
  const selector = JSON.parse('{"matchLabels": {"__proto__": "a"}}');
  expect(lines({ ...withRule({}), selector })).toEqual(['selector.matchLabels.__proto__: is not allowed as a name']);
});

describe('unions', () => {
  const event = z.discriminatedUnion('type', [
    z.strictObject({ type: z.literal('USER_BLOCKED'), user: z.string() }),
    z.strictObject({ type: z.literal('DEVICE_HEALTHY'), device: z.string() }),
  ]);

  it('names the choices of the discriminator', () => {
    expect(lines({ type: 'user-blocked' }, event)).toEqual([
      'type: must be USER_BLOCKED or DEVICE_HEALTHY: did you mean USER_BLOCKED?',
    ]);
  });

  it('reports on the branch that fits the value', () => {
    expect(lines([{ type: 'USER_BLOCKED', usr: 'a' }], z.union([event, z.array(event)]))).toEqual([
      '[0].usr: is not a known field: did you mean user?',
    ]);
  });

  it('names the types when none fits', () => {
    expect(lines(true, z.union([z.string(), z.number()]))).toEqual(['must be text or a number']);
  });
});

describe('limits', () => {
  it('takes 32 levels and no more', () => {
    expect(lines(nested(32), z.unknown())).toBeUndefined();
    expect(lines(nested(33), z.unknown())).toEqual([expect.stringContaining('nested more than 32 levels')]);
    expect(lines(nested(100_000), z.unknown())).toEqual([expect.stringContaining('nested more than 32 levels')]);
  });

  it('stops on shared values that multiply', () => {
    const bomb = Array.from({ length: 20 }).reduce((inner) => Array(10).fill(inner), 1);
    expect(lines(bomb)).toEqual(['holds more than 500000 values: split it up']);
  });

  it('says when it leaves problems out', () => {
    const found = lines({ rules: Array(100).fill(1) });
    expect(found).toHaveLength(MAX_PROBLEMS + 1);
    expect(found.at(-1)).toBe('has more problems than these 20');
  });
});

it('finds a problem in any JSON that is no policy', () => {
  fc.assert(
    fc.property(fc.jsonValue(), (json) => lines({ rules: [json] }).length > 0 && lines(json).length > 0),
    { seed: 1 },
  );
});
