import { expect, it } from 'vitest';
import { MAX_RULES } from '../../crds/access-policy.ts';
import { NamespacePolicies } from '../../policy/pod-policies.ts';
import { combinePolicies, compilePolicy } from '../../policy/policy-set.ts';
import { finish, RULES_PER_TURN } from '../../policy/steps.ts';
import { checkSpec, checkSpecInSteps } from '../../policy/validate.ts';

const rulesOf = (count, more) =>
  Array.from({ length: count }, (_, at) => ({ name: `r${at}`, action: 'Allow', ...more }));
const rules = rulesOf(6 * RULES_PER_TURN);

it.each([
  ['a valid policy', true, { mode: 'Audit', maxStaleness: '5m', rules: [...rules, { name: 'z', action: 'Deny' }] }],
  ['an unknown field', false, { selektor: {}, rules }],
  ['a mistake in the last rule', false, { rules: [...rules, { name: 'z', action: 'Allow', when: '1 +' }] }],
  ['a name that comes again much later', false, { rules: [...rules, rules[0]] }],
  ['too many rules', false, { rules: rulesOf(MAX_RULES + 1) }],
  ['too many values', false, { rules: rulesOf(MAX_RULES, { subjects: { users: rules.map(({ name }) => name) } }) }],
])('a check in steps says the same as a whole one of %s', (_, isValid, spec) => {
  const checked = finish(checkSpecInSteps('AccessPolicy', spec));
  expect(checked).toEqual(checkSpec('AccessPolicy', spec));
  expect(checked.valid !== undefined).toBe(isValid);
});

const stateOf = (...specs) => ({
  resources: specs.map((spec, at) => ({ kind: 'AccessPolicy', namespace: 'shop', name: `p${at}`, spec })),
});
const wholeTurns = (steps) => [...steps].filter((cost) => cost >= RULES_PER_TURN).length;

it('indexes the rules of a large policy a few at a time, those for frames too', () => {
  let filed = 0;
  const policy = finish(compilePolicy('shop/p', { rules: [...rules, ...rulesOf(100, { match: { stomp: {} } })] }));
  const watched = policy.rules.map((rule) => ({
    ...rule,
    match: {
      ...rule.match,
      get hosts() {
        filed++;
        return undefined;
      },
    },
  }));
  const counts = Array.from(combinePolicies([{ ...policy, rules: watched }]), () => filed);
  expect(counts.at(-1)).toBe(watched.length);
  expect(Math.max(...counts.map((count, at) => count - (counts[at - 1] ?? 0)))).toBe(1);
});

it('pauses while it compares a large state in which nothing has changed', () => {
  const policies = new NamespacePolicies('shop');
  const state = stateOf(...Array.from({ length: 50 }, () => ({ rules })));
  policies.update(state);
  const costs = [...policies.updateInSteps(state)];
  expect(costs.reduce((sum, cost) => sum + cost)).toBeGreaterThan(2 * RULES_PER_TURN);
  expect(Math.max(...costs)).toBeLessThan(RULES_PER_TURN);
});

it('pauses before and after it loads a library of conditions, and only the first time', () => {
  const policies = new NamespacePolicies('shop');
  const pausesFor = (when) => wholeTurns(policies.updateInSteps(stateOf({ rules: rulesOf(1, { when }) })));
  const conditions = [undefined, 7, 'true', 'false', 'request.host.matches("a")', 'request.host.matches("b")'];
  expect(conditions.map(pausesFor)).toEqual([0, 0, 2, 0, 2, 0]);
});
