import { expect, test } from 'vitest';
import { LAST_APPLIED, specAsWritten } from '../../../operator/kubernetes/last-applied.ts';

const written = (spec, annotation) =>
  specAsWritten({ metadata: { annotations: { [LAST_APPLIED]: annotation } }, spec });
const applied = JSON.stringify({ spec: { rules: [{ name: 'a', subjects: null }, { name: 'b' }] } });

test('a field that was applied with no value is put back', () => {
  expect(written({ rules: [{ name: 'a' }, { name: 'b' }] }, applied)).toEqual(JSON.parse(applied).spec);
});

test('it stays with its rule when rules are later added or moved by other means', () => {
  expect(written({ rules: [{ name: 'b' }, { name: 'a' }, { name: 'c' }] }, applied)).toEqual({
    rules: [{ name: 'b' }, { name: 'a', subjects: null }, { name: 'c' }],
  });
});

test.each([
  ['has since been given a value', [{ name: 'a', subjects: { roles: ['admin'] } }, { name: 'b' }]],
  ['was in a rule that is gone', [{ name: 'c' }, { name: 'b' }]],
])('a field that %s is not', (_, rules) => {
  expect(written({ rules }, applied)).toEqual({ rules });
});

test.each([undefined, 'not JSON', 'null', '{"spec":3}'])('the annotation %s changes nothing', (annotation) => {
  expect(written({ rules: [] }, annotation)).toEqual({ rules: [] });
});
