import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ReplayMemory } from '../../../policy/device/replay-memory.ts';

const START = 1_800_000_000_000;
const user = (subject) => ({ issuer: 'https://iam.example.com', subject });
let serial = 0;
const fresh = (time = START) => ({ device: `key-${serial++}`, nonce: 'n', time });

function fill(memory, subject) {
  let taken = 0;
  while (!memory.spend(fresh(), user(subject), START)) taken++;
  return taken;
}

it('never takes a proof twice, however the clock moves', () => {
  const step = fc.record({ proof: fc.nat(12), moveMs: fc.integer({ min: -40_000, max: 50_000 }) });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
      const memory = new ReplayMemory(START, 4);
      const taken = [];
      let now = START;
      for (const { proof, moveMs } of steps) {
        now += moveMs;
        const signed = { device: 'key', nonce: `${proof}`, time: START + proof * 10_250 };
        if (!memory.spend(signed, user('alice'), now)) taken.push(proof);
      }
      expect(taken).toEqual([...new Set(taken)]);
    }),
  );
});

it('keeps the nonces of different keys apart, and a check uses nothing up', () => {
  const memory = new ReplayMemory(START);
  const proof = fresh();
  expect(memory.check(proof, user('alice'), START)).toBeUndefined();
  expect(memory.spend(proof, user('alice'), START)).toBeUndefined();
  expect(memory.spend(fresh(), user('alice'), START)).toBeUndefined();
  expect(memory.check(proof, user('alice'), START + 60_000).reason).toContain('used before');
});

it('holds a user with any number of keys to a share, and leaves room for the rest', () => {
  const memory = new ReplayMemory(START, 10_000);
  expect(fill(memory, 'greedy')).toBe(1500);
  expect(memory.spend(fresh(), user('greedy'), START).code).toBe('rate_limited');
  for (let at = 0; at < 50; at++) fill(memory, `greedy-${at}`);
  expect(fill(memory, 'alice')).toBe(32);
});

it('refuses everybody when full, forgets nothing early, and has room again after the window', () => {
  const memory = new ReplayMemory(START, 10);
  const first = fresh();
  memory.spend(first, user('alice'), START);
  expect(fill(memory, 'bob')).toBe(9);
  expect(memory.spend(fresh(), user('carol'), START).code).toBe('rate_limited');
  expect(memory.spend(first, user('alice'), START).reason).toContain('used before');
  const later = START + 61_000;
  expect(memory.spend(fresh(later), user('bob'), later)).toBeUndefined();
});
