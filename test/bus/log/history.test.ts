import { expect, test } from 'vitest';
import { History, MAX_HISTORY_EVENTS, serialOf } from '../../../bus/log/history.ts';
import { createWorld } from './world.ts';

const entry = (count, more = {}) => ({
  event: { type: 'USER_BLOCKED', user: `u${count}`, time: 1 },
  serial: serialOf(7, count),
  receivedAt: 1,
  source: 'api',
  ...more,
});
const usersIn = (history) => history.entries.map(({ event }) => event.user);

test('it is in the order of sending, lists a retry once, and cannot be kept from listing by an old id', () => {
  const history = new History();
  const sent = [
    entry(10),
    entry(9, { id: 'a' }),
    entry(10),
    { ...entry(9, { id: 'a' }), serial: serialOf(8, 0) },
    entry(11, { id: 'a' }),
  ];
  for (const each of sent) history.add(each);
  expect(usersIn(history)).toEqual(['u9', 'u10', 'u11']);
});

test('it keeps the newest, and knows how far it has forgotten', () => {
  const history = new History();
  for (let count = 0; count < MAX_HISTORY_EVENTS + 2; count++) history.add(entry(count));
  history.add(entry(0));
  expect([history.entries.length, usersIn(history)[0], history.droppedThrough]).toEqual([
    MAX_HISTORY_EVENTS,
    'u2',
    serialOf(7, 1),
  ]);
});

test('it passes from leader to leader through the log', async () => {
  const world = createWorld();
  let leader;
  for (const user of ['alice', 'bob', 'carol']) {
    await leader?.stop();
    leader = world.operator();
    await world.until(() => leader.publisher.state.phase === 'publishing');
    await leader.revoke(user);
    await world.clock.advance(100);
  }
  await leader.stop();
  expect(usersIn(world.operator({ stateDirectory: leader.stateDirectory }).record.history)).toEqual([
    'alice',
    'bob',
    'carol',
  ]);
});
