import { expect, onTestFinished, test } from 'vitest';
import { BrokerSource } from '../../../operator/sources/broker/broker-source.ts';
import * as limits from '../../../operator/sources/broker/limits.ts';
import { readMessage } from '../../../operator/sources/broker/read-message.ts';
import { revoked, sourceContext } from './context.ts';

const { BROKER_TIMEOUT_MS, FIRST_RETRY_MS, LONGEST_RETRY_MS, MAX_WAITING_MESSAGES, PREFETCH } = limits;
const SENT_AT = Date.parse('2025-12-31T23:00:00Z');

const message = (value, more) => ({
  body: Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)),
  destination: '/queue/iam',
  id: '1:0',
  time: SENT_AT,
  ...more,
});
const failing = (why) => () => Promise.reject(new Error(why));

/** A source on a broker that the test plays. */
async function start(open = async () => {}) {
  const around = sourceContext();
  const broker = { connections: [], acks: [], letters: [], storeLetter: async () => {} };
  const connect = async (handlers, signal) => {
    broker.connections.push({ ...handlers, signal, at: around.clock.now() });
    await open();
    return (letter) => broker.storeLetter().then(() => broker.letters.push(letter));
  };
  const source = new BrokerSource({ connect }, around.context);
  onTestFinished(() => source.stop());
  const settle = async (ms = 0) => {
    await around.clock.advance(ms);
    for (let turn = 0; turn < 5; turn++) await around.clock.advance(0);
  };
  await settle();
  const deliver = (id, value) =>
    broker.connections.at(-1).onMessage(message(value, { id, ack: () => broker.acks.push(id) }));
  return { ...around, source, broker, deliver, settle };
}

test("an event keeps its own id and time, and otherwise takes the message's", () => {
  const own = { ...revoked('a'), id: 'mine', time: SENT_AT - 5 };
  const { events } = readMessage(message([own, revoked('b'), revoked('b')]));
  expect(events).toMatchObject([own, { time: SENT_AT }, { time: SENT_AT }]);
  expect(new Set(events.map(({ id }) => id)).size).toBe(3);
});

test('a redelivery has the same id, and a message that only reuses the position has another', () => {
  const idOf = (user, more) => readMessage(message(revoked(user), more)).events[0].id;
  expect(idOf('a')).toBe(idOf('a'));
  const others = [
    idOf('b'),
    idOf('a', { time: SENT_AT + 1 }),
    idOf('a', { id: '1:1' }),
    idOf('a', { destination: 'x' }),
  ];
  expect(others).not.toContain(idOf('a'));
});

test('a reason repeats no token, and bytes that are not UTF-8 are not guessed at', () => {
  const token = `eyJhbGciOiJFUzI1NiJ9.${'e'.repeat(60)}.${'s'.repeat(86)}`;
  expect(readMessage(message({ ...revoked('a'), [token]: 1 })).reason).not.toMatch(/eeee|ssss/);
  const body = Buffer.from(JSON.stringify(revoked('é')), 'latin1');
  expect(readMessage(message('', { body }))).toEqual({ reason: 'the message is not UTF-8' });
});

test('stores whole messages in batches, around one that cannot be read', async () => {
  const { deliver, settle, stored, broker, counts } = await start();
  const many = Array.from({ length: 999 }, () => revoked('c'));
  deliver('1', revoked('a'));
  deliver('2', [revoked('x'), { type: 'LUNCH' }]);
  deliver('3', revoked('b'));
  deliver('4', many);
  await settle();
  expect(stored.map(({ length }) => length)).toEqual([2, 999]);
  expect(broker.acks).toEqual(['1', '3', '4', '2']);
  expect(broker.letters[0].headers['portcullis-reason']).toMatch(/^\[1\]\.type: must be one of/);
  expect(counts).toEqual({ stored: 1001, dead_lettered: 1 });
});

test('while the log is away it acknowledges nothing and stops reading, and then catches up', async () => {
  const { deliver, settle, source, broker, log, counts } = await start();
  log.publish = failing('no leader');
  const pauses = Array.from({ length: MAX_WAITING_MESSAGES }, (_, id) => deliver(String(id), revoked('a')));
  expect(pauses.findIndex(Boolean)).toBe(MAX_WAITING_MESSAGES - 1);
  await settle(60_000);
  expect(source.status()).toEqual({ state: 'waiting_for_log', problem: 'cannot store events: no leader' });
  expect(broker.acks).toEqual([]);

  log.publish = async () => {};
  await settle(LONGEST_RETRY_MS);
  await pauses.at(-1);
  expect(counts.stored).toBe(MAX_WAITING_MESSAGES);
  expect(broker.acks).toHaveLength(MAX_WAITING_MESSAGES);
  expect(source.status()).toEqual({ state: 'connected' });
});

test('large messages pause it sooner, and the end of the connection releases it', async () => {
  const { deliver, broker, log } = await start();
  log.publish = failing('no leader');
  const padded = JSON.stringify(revoked('a')).padEnd(limits.MAX_MESSAGE_BYTES);
  const pauses = Array.from({ length: 8 }, (_, id) => deliver(String(id), padded));
  expect(pauses.findIndex(Boolean)).toBe(7);
  broker.connections[0].onEnd(new Error('reset'));
  await expect(pauses[7]).resolves.toBeUndefined();
});

test('a message is acknowledged only after its dead letter, which holds no event back', async () => {
  const { deliver, settle, source, broker } = await start();
  broker.storeLetter = failing('forbidden');
  deliver('bad', 'not json');
  await settle();
  deliver('good', revoked('a'));
  await settle();
  expect(broker.acks).toEqual(['good']);
  expect(source.status()).toEqual({ state: 'connected', problem: 'cannot send a dead letter: forbidden' });
  broker.storeLetter = async () => {};
  await settle(LONGEST_RETRY_MS);
  expect(broker.acks).toEqual(['good', 'bad']);
});

test('unreadable messages that it has no room for are asked for again', async () => {
  const { deliver, broker } = await start();
  for (let id = 0; id <= PREFETCH; id++) deliver(String(id), 'not json');
  await expect.poll(() => broker.connections[0].signal.aborted).toBe(true);
  expect(broker.acks).toHaveLength(PREFETCH);
});

test('backs off with growing, bounded pauses, and logs one problem once', async () => {
  const { settle, source, broker, lines } = await start(failing('refused'));
  await settle(120_000);
  const pauses = broker.connections.slice(1).map(({ at }, index) => at - broker.connections[index].at);
  for (const [index, pause] of pauses.entries()) {
    const ceiling = Math.min(FIRST_RETRY_MS * 2 ** index, LONGEST_RETRY_MS);
    expect(pause).toBeGreaterThanOrEqual(ceiling / 2);
    expect(pause).toBeLessThanOrEqual(ceiling);
  }
  expect(new Set(pauses.slice(-8)).size).toBeGreaterThan(1);
  expect(source.status()).toEqual({ state: 'backing_off', problem: 'refused' });
  expect(lines).toHaveLength(1);
});

test('gives up on a broker that never answers, and stays down once stopped', async () => {
  const { settle, source, broker } = await start(() => new Promise(() => {}));
  expect(source.status()).toEqual({ state: 'connecting', problem: 'not connected yet' });
  await settle(BROKER_TIMEOUT_MS + FIRST_RETRY_MS);
  expect(source.status().problem).toMatch(/connecting took more than/);
  await source.stop();
  await settle(60_000);
  expect(broker.connections.map(({ signal }) => signal.aborted)).toEqual([true, true]);
  expect(source.status()).toEqual({ state: 'stopped' });
});
