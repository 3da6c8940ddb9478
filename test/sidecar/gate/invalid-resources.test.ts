import { expect, it } from 'vitest';
import { allow, clusterPolicy, deny, gateWith, open, policy } from './harness.ts';

const options = { mayBeInvalid: true };
const typo = [allow({ subject: { users: ['bob'] } })];

it.each([
  ['an unknown field in a rule', policy(typo), 'denied'],
  ['an unknown field in the spec', policy([open()], { future: 1 }), 'denied'],
  ['an unknown field beside the spec', policy([open()], {}, { future: 1 }), 'denied'],
  ['an unknown kind', policy([open()], {}, { kind: 'Future' }), 'denied'],
  ['the operator’s mark', policy([open()], {}, { invalid: true }), 'denied'],
  ['an unreadable selector', policy([open()], { selector: { matchLabel: { app: 'cart' } } }), 'denied'],
  ['a misspelt mode', policy([open()], { mode: 'audit' }), 'denied'],
  ['a mistake in an Audit policy', policy(typo, { mode: 'Audit' }), 'ok'],
  ['a mistake in another namespace', clusterPolicy([deny()], { future: 1 }), 'ok'],
])('with no good version, %s is reported', async (_, resource, expected) => {
  const { code, state } = gateWith([policy([open()]), resource], options);
  expect(await code({ as: {} })).toBe(expected);
  expect(state.policies.reports[1]).toMatchObject({ generation: undefined, error: expect.any(String) });
});

it('closes only the pods that an invalid resource selects', async () => {
  const { code } = gateWith([policy([open()]), policy(typo, { selector: { matchLabels: { app: 'cart' } } })], options);
  expect(await code()).toBe('ok');
});

it('keeps the last good version until the resource is mended or made anew', async () => {
  const only = (user) => [allow({ subjects: { users: [user] } })];
  const { code, publish, state } = gateWith(policy(only('alice'), {}, { uid: 'a', generation: 1 }), options);
  const outcomes = async () => [await code({ as: {} }), await code({ as: { sub: 'bob' } })];
  for (const generation of [2, 3]) {
    publish([policy(typo, {}, { uid: 'a', generation })]);
    expect(await outcomes()).toEqual(['ok', 'denied']);
    expect(state.policies.reports).toMatchObject([
      { generation: 1, error: expect.stringContaining('spec.rules[0].subject') },
    ]);
  }
  publish([policy(only('bob'), {}, { uid: 'a', generation: 4 })]);
  expect(await outcomes()).toEqual(['denied', 'ok']);
  expect(state.policies.reports).toMatchObject([{ generation: 4, error: undefined }]);
  publish([policy(typo, {}, { uid: 'b', generation: 1 })]);
  expect(await outcomes()).toEqual(['denied', 'denied']);
});

it('denies all once the last policy is deleted', async () => {
  const { code, publish } = gateWith(policy([open()]));
  publish([]);
  expect(await code()).toBe('denied');
});
