import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { KeyFile } from '../../../bus/log/key-file.ts';
import { keyringFromPem, publicKeyPem } from '../../../bus/log/keys.ts';
import { open, seal } from '../../../bus/log/message.ts';
import { recordingLogger } from '../../support/logger.ts';
import { createWorld, newKey, stateNaming } from './world.ts';

const EVENTS = 'embedded/default/events';
const unblock = (time) =>
  Buffer.from(
    JSON.stringify([
      { event: { type: 'USER_UNBLOCKED', user: 'mallory', time }, serial: '1', receivedAt: time, source: 'test' },
    ]),
  );

describe('a message', () => {
  const key = newKey();
  const keyring = keyringFromPem(publicKeyPem(key));
  const header = { kind: 'update', epoch: 1, seq: 2, time: 3 };
  const bytes = seal(EVENTS, key, header, Buffer.from('a\nb'));

  it('opens to what was sealed', () => {
    expect(open(EVENTS, keyring, bytes)).toEqual({ header, payload: Buffer.from('a\nb'), bytes });
  });

  it('does not open with any one byte changed, or cut anywhere', () => {
    for (let at = 0; at < bytes.length; at++) {
      const changed = Buffer.from(bytes);
      changed[at] ^= 1;
      expect(open(EVENTS, keyring, changed)).toBeTypeOf('string');
      expect(open(EVENTS, keyring, bytes.subarray(0, at))).toBeTypeOf('string');
    }
  });
});

describe('a follower', () => {
  it('drops and counts what is forged, foreign or of another version', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    await operator.send({ type: 'USER_BLOCKED', user: 'mallory' });
    const header = { kind: 'update', epoch: Number.MAX_SAFE_INTEGER, seq: 0, time: world.clock.now() };
    const lift = unblock(world.clock.now() + 1);

    await world.inject(
      'events',
      Buffer.from('{"type":"USER_UNBLOCKED"}'),
      seal(EVENTS, newKey(), header, lift),
      seal(EVENTS, { ...newKey(), id: world.key.id }, header, lift),
      seal('other/installation/events', world.key, header, lift),
      seal('embedded/default/policy-shop', world.key, header, lift),
      Buffer.concat([Buffer.of(2), seal(EVENTS, world.key, header, lift).subarray(1)]),
    );

    expect(sidecar.rejected).toEqual([
      'malformed',
      'unknown_key',
      'bad_signature',
      'bad_signature',
      'bad_signature',
      'unknown_version',
    ]);
    expect(sidecar.isBlocked('mallory')).toBe(true);
    await operator.revoke('alice');
    await world.until(() => sidecar.isRevoked('alice'), 100);
  });

  it('is not taken back by a replay of the whole topic, and neither is one that starts later', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    const old = await world.dump('policy-shop');
    operator.setPolicies(stateNaming('second'));
    await world.until(() => sidecar.states.at(-1) === 'second');

    const late = world.sidecar();
    await world.clock.advance(0);
    await world.inject('policy-shop', ...old);
    await world.until(() => late.replica.ready);

    expect(sidecar.rejected).toEqual(old.map(() => 'repeat'));
    expect(sidecar.states).toEqual(['first', 'second']);
    expect(late.states.at(-1)).toBe('second');
  });

  it('does not get ready on a replay that is more than 30 s old', async () => {
    const world = createWorld();
    const { operator } = await world.running();
    await operator.stop();
    await world.clock.advance(31_000);
    const late = world.sidecar();
    await world.clock.advance(0);

    for (const topic of ['events', 'policy-shop']) await world.inject(topic, ...(await world.dump(topic)));
    await world.clock.advance(10_000);

    expect(late.replica.ready).toBe(false);
  });

  it('applies what it can of an update that it cannot read whole, and lets its state age until the next snapshot', async () => {
    const world = createWorld();
    const { operator, sidecar } = await world.running();
    await operator.stop();
    const { epoch, sequence } = sidecar.replica.status('events');
    const time = world.clock.now();
    const entries = [{ type: 'FROM_THE_FUTURE' }, { type: 'SESSION_REVOKED' }].map(({ type }) => ({
      event: { type, user: 'alice', time },
      serial: '1',
      receivedAt: time,
      source: 'test',
    }));

    await world.inject(
      'events',
      seal(EVENTS, world.key, { kind: 'update', epoch, seq: sequence + 1, time }, Buffer.from(JSON.stringify(entries))),
    );

    expect(sidecar.isRevoked('alice')).toBe(true);
    expect(sidecar.rejected).toEqual(['unreadable']);
    const older = world.operator();
    await world.until(() => older.publisher.state.phase === 'awaiting_recovery');
    expect(older.publisher.state.problem).toMatch(/newer version/);
  });

  it('follows a rotation of the key through its file, and keeps its keys when the file turns bad', async () => {
    const world = createWorld();
    const folder = world.newFolder();
    mkdirSync(folder);
    const file = join(folder, 'keys.pem');
    const next = newKey();
    const both = publicKeyPem(world.key) + publicKeyPem(next);
    writeFileSync(file, publicKeyPem(world.key));
    const logger = recordingLogger();
    let signer = world.key;
    const { operator, sidecar } = await world.running({
      operator: { installation: { keyring: keyringFromPem(both), signingKey: () => signer } },
      sidecar: { trusted: new KeyFile(file, world.clock, logger) },
    });

    writeFileSync(file, both);
    await world.clock.advance(2000);
    signer = next;
    writeFileSync(file, 'garbage');
    await world.clock.advance(6000);
    await operator.revoke('alice');

    await world.until(() => sidecar.isRevoked('alice'), 100);
    expect(sidecar.rejected).toEqual([]);
    expect(logger.lines.filter(({ level }) => level === 'error')).toHaveLength(1);
  });
});

it('refuses a private key where the public one belongs', () => {
  expect(() => keyringFromPem(newKey().privateKey.export({ type: 'pkcs8', format: 'pem' }))).toThrow(/private key/);
});
