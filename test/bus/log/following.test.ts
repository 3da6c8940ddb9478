import { describe, expect, it } from 'vitest';
import { seal } from '../../../bus/log/message.ts';
import { createWorld, stateNaming } from './world.ts';

const revocations = (prefix, count) =>
  Array.from({ length: count }, (_, at) => ({ type: 'SESSION_REVOKED', user: `${prefix}-${at}` }));

describe('a new sidecar', () => {
  it('is not ready on stored messages alone', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    await operator.stop();
    const late = world.sidecar();
    await world.clock.advance(20_000);
    expect(late.replica.ready).toBe(false);

    world.operator();
    await world.until(() => late.replica.ready);
  });

  it('is not ready on one topic alone', async () => {
    const world = createWorld();
    world.operator();
    const sidecar = world.sidecar();
    sidecar.link.loses = (topic) => topic === 'events';
    await world.clock.advance(20_000);
    expect(sidecar.states).toEqual(['first']);
    expect(sidecar.replica.ready).toBe(false);
  });

  it.each([45_000, -45_000])('is not ready with a clock that is %d ms off, and says so', async (skewMs) => {
    const world = createWorld();
    world.operator();
    const sidecar = world.sidecar({ skewMs });
    await world.clock.advance(10_000);
    expect(sidecar.replica.ready).toBe(false);
    expect(sidecar.replica.status('events').problem).toMatch(/clock/);
  });

  it('holds every earlier event at the moment that it is ready, snapshots in several parts included', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    for (let batch = 0; batch < 8; batch++) {
      await operator.send(...revocations(`batch${batch}`, 1000));
      await world.clock.advance(1000);
    }
    const late = world.sidecar();
    await world.until(() => late.replica.ready);
    expect(late.replica.events.size).toBe(8000);
  });

  it('reads one snapshot and its tail, however old the topics are', async () => {
    const world = createWorld();
    const operator = world.operator();
    await world.clock.advance(1000);
    await operator.revoke('alice');
    await world.clock.advance(40 * 60_000);
    const late = world.sidecar();
    await world.until(() => late.replica.ready);

    expect(late.isRevoked('alice')).toBe(true);
    expect((await world.dump('events')).length).toBeGreaterThan(1200);
    expect(late.link.recordsRead).toBeLessThan(2 * 300);
  });
});

describe('a running sidecar', () => {
  it('swaps a policy state that takes several messages as a whole', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const names = Array.from({ length: 1500 }, (_, at) => `é${at}`.padEnd(700, 'ü'));
    operator.setPolicies(stateNaming(...names));
    await world.until(() => sidecar.states.length > 1);
    expect(sidecar.states).toEqual(['first', names.join()]);
  });

  it.each([
    ['events', 'alice', (sidecar) => sidecar.isRevoked('alice')],
    ['policy-shop', 'second', (sidecar) => sidecar.states.at(-1) === 'second'],
  ])('mends a message that it lost on %s', async (lossy, word, hasIt) => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    sidecar.link.loses = (topic, payload) => topic === lossy && payload.includes(word);
    await operator.revoke('alice');
    operator.setPolicies(stateNaming('second'));
    await world.clock.advance(0);
    expect(hasIt(sidecar)).toBe(false);

    sidecar.link.loses = () => false;
    await world.until(() => hasIt(sidecar), 3000);
    expect(sidecar.resyncs).toContain('gap');
  });

  it('sees by the digest that it was given something else under the same number', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const { epoch, sequence } = sidecar.replica.status('events');
    const twin = seal(
      'embedded/default/events',
      world.key,
      { kind: 'update', epoch, seq: sequence + 1, time: 0 },
      Buffer.from('[]'),
    );
    operator.link.loses = (_, payload) => payload.equals(twin);
    await world.inject('events', twin);
    await operator.revoke('alice');
    await world.clock.advance(0);
    expect(sidecar.isRevoked('alice')).toBe(false);

    sidecar.link.loses = operator.link.loses;
    await world.until(() => sidecar.isRevoked('alice'), 3000);
    expect(sidecar.resyncs).toContain('drift');
  });

  it('reconnects when its link goes silent', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    sidecar.link.loses = () => true;
    await operator.revoke('alice');
    await world.clock.advance(20_000);
    expect(sidecar.replica.ageMs).toBeGreaterThanOrEqual(20_000);
    expect(sidecar.replica.ready).toBe(true);

    sidecar.link.loses = () => false;
    await world.until(() => sidecar.isRevoked('alice') && sidecar.replica.ageMs <= 2000);
  });

  it('resumes where it was after a short break, without a snapshot', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const replays = sidecar.resyncs.length;
    sidecar.link.cut();
    await operator.revoke('alice');
    await world.clock.advance(5000);
    sidecar.link.down = false;
    await world.until(() => sidecar.isRevoked('alice'));
    expect(sidecar.resyncs).toHaveLength(replays);
  });

  it("counts the age of its policies from the operator's last contact with their source", async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const lastContact = world.clock.now();
    operator.feed.asOf = () => lastContact;
    await world.clock.advance(60_000);
    expect(sidecar.replica.ageMs).toBe(60_000);
    expect(sidecar.replica.status('events').ageSeconds).toBeLessThanOrEqual(2);
  });

  it('drops revocations at the horizon, which never moves back, and keeps blocks', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running({ operator: { maxTokenAgeMs: 10_000 } });
    await operator.send({ type: 'SESSION_REVOKED', user: 'alice' }, { type: 'USER_BLOCKED', user: 'mallory' });
    await world.clock.advance(15_000);
    const { horizon } = sidecar.replica.events;
    expect(sidecar.replica.events.size).toBe(1);

    await operator.stop();
    world.operator();
    const late = world.sidecar();
    await world.until(() => late.replica.ready);
    expect(late.replica.events.horizon).toBe(horizon);
    expect(late.isBlocked('mallory')).toBe(true);
  });
});
