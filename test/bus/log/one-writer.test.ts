import { describe, expect, it } from 'vitest';
import { keyringFromPem, publicKeyPem } from '../../../bus/log/keys.ts';
import { createWorld, newKey, stateNaming } from './world.ts';

const publishing =
  ({ publisher }) =>
  () =>
    publisher.state.phase === 'publishing';

async function readySidecar(world) {
  const sidecar = world.sidecar();
  await world.until(() => sidecar.replica.ready);
  return sidecar;
}

describe('a new leader', () => {
  it('rebuilds from the log alone, with the first time of each id', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    const event = { id: 'logout-1', type: 'SESSION_REVOKED', user: 'alice' };
    const [first] = await operator.send(event);
    for (let turn = 0, leader = operator; turn < 2; turn++) {
      await leader.stop();
      await world.clock.advance(5000);
      leader = world.operator();
      await world.until(publishing(leader));
      if (turn === 1) expect((await leader.send(event))[0].event.time).toBe(first.event.time);
    }
    expect((await readySidecar(world)).isRevoked('alice')).toBe(true);
  });

  it('takes an epoch above the last one though its clock is behind', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const { epoch } = operator.publisher;
    await operator.stop();
    const next = world.operator({ skewMs: -20_000 });
    await world.until(publishing(next));
    await next.revoke('alice');
    expect(next.publisher.epoch).toBe(epoch + 1);
    await world.until(() => sidecar.isRevoked('alice'));
  });

  it('fences one that was paused: its writes are not acknowledged and change nothing', async () => {
    const world = createWorld();
    const { operator: old, sidecar } = await world.running();
    await old.send({ type: 'USER_BLOCKED', user: 'mallory' });
    old.link.held = [];
    await world.clock.advance(100);
    const next = world.operator();
    await world.until(publishing(next));

    const lift = old.send({ type: 'USER_UNBLOCKED', user: 'mallory' });
    old.setPolicies(stateNaming('from-the-old-leader'));
    await world.clock.advance(0);
    for (const deliver of old.link.held.splice(0)) deliver();

    await expect(lift).rejects.toThrow(/higher epoch/);
    expect(sidecar.isBlocked('mallory')).toBe(true);
    expect(sidecar.states).toEqual(['first']);
    expect(sidecar.rejected).toContain('old_epoch');
  });

  it('loses no acknowledged event while two operators keep deposing each other', async () => {
    const world = createWorld();
    const rivals = [world.operator(), world.operator()];
    const acknowledged = [];
    for (let step = 0; step < 60; step++) {
      const user = `user-${step}`;
      rivals[step % 2].revoke(user).then(
        () => acknowledged.push(user),
        () => {},
      );
      await world.clock.advance(500);
    }
    await Promise.all(rivals.map(({ stop }) => stop()));
    world.operator();
    const sidecar = await readySidecar(world);

    expect(acknowledged.length).toBeGreaterThan(20);
    expect(acknowledged.filter((user) => !sidecar.isRevoked(user))).toEqual([]);
  });
});

describe('an event', () => {
  it('is not acknowledged until it is read back', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    operator.link.loses = () => true;
    const outcome = operator.revoke('alice').catch((error) => error.message);
    await world.clock.advance(10_000);
    expect(await outcome).toMatch(/read back/);
  });

  it('is refused within a bounded wait while the log is away', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    operator.link.cut();
    await world.clock.advance(3000);
    const outcome = operator.revoke('alice').catch((error) => error.message);
    await world.clock.advance(5000);
    expect(await outcome).toMatch(/connection refused/);
  });
});

describe('when the log loses its data', () => {
  it('a running operator publishes everything again', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    await operator.revoke('alice');
    await world.wipe();
    expect((await readySidecar(world)).isRevoked('alice')).toBe(true);
    await operator.revoke('bob');
    await world.until(() => sidecar.isRevoked('bob') && sidecar.replica.ageMs <= 2000);
  });

  it('a restarted operator publishes from its disk', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    await operator.revoke('alice');
    await operator.stop();
    await world.wipe();
    world.operator({ stateDirectory: operator.stateDirectory });
    expect((await readySidecar(world)).isRevoked('alice')).toBe(true);
  });

  it("an operator with no copy waits for an administrator's word, and running sidecars forget nothing", async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    await operator.revoke('alice');
    expect(operator.publisher.acceptDataLoss()).toBe(false);
    await operator.stop();
    await world.wipe();
    const next = world.operator();
    const late = world.sidecar();
    await world.clock.advance(30_000);

    expect(next.publisher.state).toMatchObject({
      phase: 'awaiting_recovery',
      problem: expect.stringContaining('/v1/recover'),
    });
    await expect(next.revoke('bob')).rejects.toThrow(/is gone/);
    expect(late.replica.ready).toBe(false);

    expect(next.publisher.acceptDataLoss()).toBe(true);
    await world.until(() => late.replica.ready && sidecar.replica.ageMs <= 2000);
    expect([sidecar.isRevoked('alice'), late.isRevoked('alice')]).toEqual([true, false]);
  });
});

it('a new key does not take over a log that another key signed', async () => {
  const world = createWorld();
  await (await world.running()).operator.stop();
  const key = newKey();
  const installation = { keyring: keyringFromPem(publicKeyPem(key)), signingKey: () => key, isNew: () => true };
  const { publisher } = world.operator({ installation });
  await world.until(() => publisher.state.phase === 'awaiting_recovery');
  expect(publisher.state.problem).toMatch(/a key that this operator lacks/);
});

it('retention grows with the state, and is checked again every minute', async () => {
  const world = createWorld();
  const { operator } = await world.running();
  const asked = [];
  operator.link.prepare = async (bytes) => asked.push(bytes);
  await world.clock.advance(62_000);
  operator.setPolicies(stateNaming('x'.repeat(3_000_000)));
  await world.clock.advance(4000);
  expect(asked).toEqual([1 << 24, expect.toSatisfy((bytes) => bytes > 8 * 3_000_000)]);
});
