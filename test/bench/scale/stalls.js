import { fork } from 'node:child_process';
import { once } from 'node:events';
import { watch } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pLimit from 'p-limit';
import { waitFor } from '../../rig/support.js';
import { favour, peakMegabytes, pin, residentMegabytes } from '../machine.js';
import { largePolicy, RULES } from './load.js';

const BATCH = 1000;
/** After 6 s of silence a sidecar gives up its place in the log. */
const GAP_MS = 7000;
const PATIENCE = { timeoutMs: 180_000, intervalMs: 200 };

/** Gives a function that resolves to the worst wait at each sidecar during some work. */
async function startSteadyClient({ sidecars: { small, large }, workload, cores, onExit }) {
  const [token] = workload.tokens;
  const sidecars = [large, small].map(({ url, pid }) => ({ url, pid }));
  const script = join(import.meta.dirname, 'steady-client.js');
  const client = fork(script, [JSON.stringify({ token, sidecars })], { detached: true });
  onExit(() => client.kill());
  const ended = new AbortController();
  client.once('exit', () => ended.abort());
  const take = async () => {
    client.send('take');
    return (await once(client, 'message', { signal: ended.signal }))[0];
  };
  await delay(2000);
  pin(client.pid, cores.others);
  favour(client.pid);
  const during = async (work) => {
    await take();
    await work();
    const [atLarge, atSmall] = await take();
    return { largeMs: atLarge.waitMs, busyMs: atLarge.busyMs, smallMs: atSmall.waitMs };
  };
  return { during, stop: () => client.kill() };
}

async function revokeAll({ installation, sidecars: { large }, revocations, makeRevocations }) {
  const sizes = Array.from({ length: Math.ceil(revocations / BATCH) }, (_, at) => revocations - at * BATCH);
  await pLimit(2).map(sizes, (left) => installation.post(makeRevocations(Math.min(left, BATCH))));
  await waitFor(
    'the revocations',
    async () => (await large.metric('portcullis_event_facts')) === revocations,
    PATIENCE,
  );
}

/** Until a heartbeat from after this call has matched what the sidecar holds. */
function caughtUp(sidecar) {
  const began = performance.now();
  const check = async () => (await sidecar.status()).topics.events.ageSeconds * 1000 < performance.now() - began;
  return waitFor('the sidecar to catch up', check, PATIENCE);
}

/** Turns the second sidecar into the large one, in each of the ways that state reaches it, under a steady client. */
export async function loadUnderWatch(setting) {
  const { installation, sidecars, workload } = setting;
  const { large } = sidecars;
  const { during, stop } = await startSteadyClient(setting);
  const stalls = [];
  const phase = async (name, work) => {
    const began = performance.now();
    stalls.push({ name, ...(await during(work)) });
    console.error(`${name}: ${((performance.now() - began) / 1000).toFixed(0)} s`);
  };

  const quiet = await during(() => delay(3000));
  const { digest } = (await large.status()).resources[0];
  await phase(`A policy of ${RULES} rules`, async () => {
    await installation.setPolicy(largePolicy(workload.jwks));
    await waitFor('the policy', async () => (await large.status()).resources[0].digest !== digest, PATIENCE);
  });
  const megabytesBefore = residentMegabytes(large.pid);

  const segments = new Set();
  const watcher = watch(join(large.folder, 'events'), (_, name) => segments.add(name)).unref();
  await phase('Events as they come', () => revokeAll(setting));
  watcher.close();
  stalls.at(-1).name += `, and ${segments.size - 1} periodic snapshots`;

  const operatorMegabytes = [peakMegabytes(installation.operator.pid)];
  await phase("A restarted operator's snapshot", async () => {
    await installation.operator.kill();
    const operator = await installation.startOperator();
    await caughtUp(large);
    operatorMegabytes.push(peakMegabytes(operator.pid));
  });

  large.child.signal('SIGSTOP');
  await delay(GAP_MS);
  const resumed = performance.now();
  large.child.signal('SIGCONT');
  // The request that met the stopped process is no stall of its making.
  await large.status();
  await delay(Math.max(0, resumed + 200 - performance.now()));
  await phase('A replay after a gap', async () => {
    await waitFor('a replay', () => large.metric('portcullis_log_resyncs_total', 'reason="gap"'));
    await caughtUp(large);
  });
  stop();
  return { quiet, stalls, megabytesBefore, operatorMegabytes: Math.max(...operatorMegabytes) };
}
