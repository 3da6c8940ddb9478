import { expect, onTestFinished, test, vi } from 'vitest';
import { Metrics } from '../../bus/support/metrics.ts';
import { adminApp } from '../../sidecar/admin.ts';
import { manualClock } from '../support/clock.ts';

async function heldProbe() {
  const state = { ready: false, topics: { policy: {}, events: {} } };
  const status = vi.fn(() => state);
  const clock = manualClock();
  const admin = adminApp(new Metrics('test'), status, clock);
  onTestFinished(() => admin.close());
  const probe = admin.inject('/readyz?wait').then(({ statusCode }) => statusCode);
  await vi.waitUntil(() => status.mock.calls.length > 0, { timeout: 30_000 });
  return { state, clock, probe };
}

test('the startup probe is held until the sidecar is ready', async () => {
  const { state, clock, probe } = await heldProbe();
  await clock.advance(1000);
  state.ready = true;
  await clock.advance(25);
  expect(await probe).toBe(200);
});

test('the startup probe is held for 4 s at most', async () => {
  const { clock, probe } = await heldProbe();
  await clock.advance(4000);
  expect(await probe).toBe(503);
});
