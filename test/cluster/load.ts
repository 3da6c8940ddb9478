import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { expect } from 'vitest';
import { tokenFor } from '../e2e/fixtures.ts';
import { waitFor } from '../rig/support.js';
import { addressOf, outcomeOf, PATIENCE } from './site.ts';

/**
 * Does `work` while callers use the shop's Service and an IAM system sends revocations. Nothing is sent twice.
 * Asserts that every call succeeded, and that each of the shop's pods then enforces every revocation.
 */
export async function expectNoFailureDuring(site, work) {
  const [shop] = await site.service('shop');
  const token = await tokenFor('steady');
  const sender = await site.account(`sender-${randomUUID()}`, 'portcullis-event-sender');
  const gateway = site.cluster.client({ keepAlive: true });
  const revoked = [];

  let api = await site.api();
  async function followTrust() {
    api = await site.api();
    return { status: 200 };
  }
  async function revokeSomeone() {
    const user = randomUUID();
    const answer = await site.revoke(api, sender, user);
    if (answer.status === 202) revoked.push(user);
    return answer;
  }

  const streams = [
    repeat('new connections', 50, () => site.send(shop, '/orders', { token })),
    repeat('a kept connection', 50, () => gateway.send(shop, '/orders', { token })),
    repeat('events', 250, revokeSomeone),
    repeat('reading the CA', 2000, followTrust),
  ];
  const allHaveCalled = () => Promise.all(streams.map((stream) => stream.nextCall()));
  try {
    await allHaveCalled();
    await work();
    await allHaveCalled();
  } finally {
    await Promise.all(streams.map((stream) => stream.stop()));
    gateway.close();
  }
  expect(streams.flatMap(({ failures }) => failures)).toEqual([]);

  for (const pod of await site.rolledOut('shop', 'orders')) {
    const outcomeFor = async (user) => site.outcome(addressOf(pod), '/orders', await tokenFor(user));
    // The log is in order, so the others have arrived once the last one has.
    await expect.poll(() => outcomeFor(revoked.at(-1))).toBe('401 revoked');
    for (const user of revoked) expect(await outcomeFor(user)).toBe('401 revoked');
  }
}

function repeat(name, pauseMs, call) {
  const failures = [];
  const stopping = new AbortController();
  let calls = 0;
  const ended = (async () => {
    for (; !stopping.signal.aborted; calls++) {
      const outcome = await call().then(outcomeOf, String);
      if (!outcome.startsWith('2')) failures.push(`${new Date().toISOString()} ${name}: ${outcome}`);
      await delay(pauseMs);
    }
  })();
  return {
    failures,
    /** Resolves once a call that began after this one has ended. */
    nextCall() {
      const target = calls + 2;
      return waitFor(name, () => calls >= target, { ...PATIENCE, intervalMs: 50 });
    },
    stop() {
      stopping.abort();
      return ended;
    },
  };
}
