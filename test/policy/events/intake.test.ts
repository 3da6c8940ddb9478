import { expect, it } from 'vitest';
import { parseEvents, stamp } from '../../../policy/events/intake.ts';
import { formatPath } from '../../../policy/problem.ts';

const TEN = Date.parse('2026-12-21T10:00:00Z');
const NOW = TEN + 60_000;
const revoke = { type: 'SESSION_REVOKED', user: 'alice' };
const record = {
  user_id: 'alice',
  device_id: 'd1',
  event_type: 'SESSION_REVOKED',
  is_authorized: false,
  timestamp: null,
};
const faults = (body) => parseEvents(body).problems?.map(({ path }) => formatPath(path));

it.each([
  ['2026-12-21T10:00:00Z', TEN],
  ['2026-12-21t10:00:00z', TEN],
  ['2026-12-21 10:00:00Z', TEN],
  ['2026-12-21T11:30:00+01:30', TEN],
  ['2026-12-21T10:00:00.123456789Z', TEN + 123],
  [TEN / 1000, TEN],
  [TEN / 1000 + 0.5, TEN + 500],
  [TEN + 1, TEN + 1],
  [`${TEN / 1000}`, TEN],
  [undefined, NOW],
  [null, NOW],
  ['2030-01-01T00:00:00Z', NOW],
  [TEN * 1000, NOW],
])('reads the time %j', (time, expected) => {
  const { events } = parseEvents([
    { ...revoke, time },
    { ...record, timestamp: time },
  ]);
  expect(events.map((event) => stamp(event, NOW).time)).toEqual([expected, expected]);
});

// The last two are what an unset time looks like in Go and Java. Taken as they are, they would revoke nothing.
it.each([
  '2026-12-21T10:00:00',
  '2026-12-21',
  '2026-02-30T10:00:00Z',
  'now',
  '',
  0,
  -1,
  true,
  {},
  '0001-01-01T00:00:00Z',
  '1970-01-01T00:00:00Z',
])('refuses the time %j', (time) => {
  expect(faults({ ...revoke, time })).toEqual(['time']);
});

it('keeps the first time of a repeated id', () => {
  const [event] = parseEvents({ ...revoke, id: 'e1' }).events;
  expect([event.id, stamp(event, NOW, TEN).time]).toEqual(['e1', TEN]);
});

it.each([
  [null, ''],
  ['text', ''],
  [[], ''],
  [{ type: 'SESSION_REVOKED', issuer: 'i' }, ''],
  [{ type: 'USER_BLOCKED', device: 'd1' }, ''],
  [{ type: 'DEVICE_HEALTHY' }, ''],
  [{ type: 'ROLE_UPDATED', roles: ['a'] }, ''],
  [{ ...revoke, type: 'IAM_UNBLOCKED' }, 'type'],
  [{ ...revoke, user: '' }, 'user'],
  [{ ...revoke, user: 'a'.repeat(513) }, 'user'],
  [{ ...revoke, devise: 'd1' }, 'devise'],
  [{ ...revoke, roles: [] }, 'roles'],
  [{ ...revoke, token: 'eyJhbGciOiJub25lIn0.e30.' }, 'token'],
  [{ ...revoke, type: 'USER_BLOCKED', session: 's1' }, 'session'],
  [{ ...revoke, type: 'DEVICE_UNHEALTHY', device: 'd1' }, 'user'],
  [{ ...revoke, type: 'ROLE_UPDATED', roles: Array(100).fill('r'.repeat(400)) }, 'roles'],
  [{ ...record, is_authorized: 'false' }, 'is_authorized'],
  [{ ...record, is_authorized: null }, 'is_authorized'],
  [{ ...record, event_type: 'USER_BLOCKED' }, 'event_type'],
  [{ ...record, user_id: null, device_id: null }, ''],
  [{ ...record, event_type: 'DEVICE_UNHEALTHY', device_id: null }, ''],
  [{ ...record, event_type: 'ROLE_UPDATED', user_id: null }, ''],
])('refuses malformed event %#, naming the field', (body, field) => {
  expect(faults(body)).toEqual([field]);
});

it('takes an IAM record with null, absent and further fields', () => {
  const { events } = parseEvents({
    event_type: 'SESSION_REVOKED',
    is_authorized: false,
    user_id: null,
    device_id: 'd1',
    reason: 'x',
  });
  expect(events).toEqual([{ type: 'SESSION_REVOKED', device: 'd1' }]);
});

it('takes an array whole or refuses it whole', () => {
  expect(parseEvents([revoke, { ...revoke, user: 1 }, record])).toEqual({
    problems: [expect.objectContaining({ path: [1, 'user'] })],
  });
});

it('takes 1,000 events a call, and bounds the problems that it lists', () => {
  expect(parseEvents(Array(1000).fill(revoke)).events).toHaveLength(1000);
  expect(parseEvents(Array(1001).fill(revoke)).problems).toMatchObject([{ message: expect.stringContaining('1000') }]);
  expect(faults(Array(1000).fill(null))).toHaveLength(20);
});
