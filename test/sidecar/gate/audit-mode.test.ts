import { expect, test } from 'vitest';
import { allow, gateWith, policy } from './harness.ts';

const FORGED = ['X_Portcullis-Subject', 'admin', 'Accept', 'x-portcullis-kept'];

test.for([
  ['not_ready', undefined, '/orders?a=1'],
  ['unauthenticated', policy([allow()]), '/orders//1'],
  ['bad_request', policy([allow()]), '/a%00b'],
])('audit mode lets through what would be %s, less forged headers', async ([code, resources, path]) => {
  const { forwarded, counted, log } = gateWith(resources, { mode: 'audit' });
  expect(await forwarded({ path, headers: FORGED })).toEqual({ target: path, headers: FORGED.slice(2), identity: {} });
  expect(counted.wouldRefuse).toEqual([code]);
  expect(log.at(-1)).toMatchObject({ message: 'audit mode: would refuse', code });
});

test('audit mode names a caller to the app only where policy allows the request', async () => {
  const { forwarded, counted } = gateWith(policy([allow({ subjects: { users: ['alice'] } })]), { mode: 'audit' });
  expect((await forwarded({ as: { sub: 'alice' } })).identity.subject).toBe('alice');
  expect((await forwarded({ as: { sub: 'bob' } })).identity).toEqual({});
  expect(counted.wouldRefuse).toEqual(['denied']);
});
