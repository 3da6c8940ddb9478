// How fast events get through Pulsar to a sidecar. Fails if one is lost, or if batches fall short of the target.
import { once } from 'node:events';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import pLimit from 'p-limit';
import { Pool } from 'undici';
import { WebSocket } from 'ws';
import { startPulsar } from '../rig/pulsar.js';
import { freePort, startProcess, waitFor } from '../rig/support.js';
import { describeMachine, peakMegabytes } from './machine.js';

const TARGET_PER_SECOND = 5000;
const EVENTS = 50_000;
const WARM_UP_EVENTS = 10_000;
const BATCH = 250;
const BATCHES_IN_FLIGHT = 4;
const BIN = fileURLToPath(new URL('../../bin/portcullis.js', import.meta.url));

// Callers are named by a header, so that asking about every user needs no token for each. No rule admits them.
const POLICY = {
  apiVersion: 'portcullis.dev/v1alpha1',
  kind: 'AccessPolicy',
  metadata: { name: 'orders', namespace: 'default' },
  spec: {
    authentication: { trustedHeaders: { subject: 'X-User-ID', sourceCIDRs: ['127.0.0.1/32'] } },
    rules: [{ name: 'admins', action: 'Allow', subjects: { users: ['admin'] } }],
  },
};

const directory = await mkdtemp(join(tmpdir(), 'portcullis-intake-'));
const path = (...names) => join(directory, ...names);
const cleanUps = [() => rm(directory, { recursive: true, force: true })];

async function startPortcullis(command, flags, readyAt) {
  const child = startProcess(process.execPath, [
    BIN,
    command,
    ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
  ]);
  cleanUps.push(() => child.kill());
  await waitFor(command, async () => (await fetch(`http://${readyAt}/readyz`)).ok, { child });
  return child;
}

function poolTo(address) {
  const pool = new Pool(`http://${address}`, { connections: 16 });
  cleanUps.push(() => pool.destroy());
  return pool;
}

async function startInstallation() {
  const pulsar = await startPulsar({ jvmOptions: [] });
  cleanUps.push(() => pulsar.stop());
  const [api, listen, admin] = await Promise.all([1, 2, 3].map(async () => `127.0.0.1:${await freePort()}`));
  await writeFile(path('policy.yaml'), JSON.stringify(POLICY));
  await writeFile(path('sources.yaml'), '- pulsar: {topic: iam}');
  const common = { pulsar: pulsar.wsUrl, 'log-level': 'error' };
  const files = { policies: path('policy.yaml'), sources: path('sources.yaml'), 'state-dir': path('operator') };
  const operator = await startPortcullis('operator', { ...common, ...files, api }, api);
  const gate = { listen, admin, upstream: `http://${api}`, 'public-key': path('operator', 'public-key.pem') };
  const sidecar = await startPortcullis('sidecar', { ...common, ...gate, 'state-dir': path('sidecar') }, admin);
  const token = (await readFile(path('operator', 'api-token'), 'utf8')).trim();
  return { pulsar, operator, sidecar, token, api: poolTo(api), gate: poolTo(listen) };
}

/** Gives a function that resolves once Pulsar has stored each value as a message. */
async function openProducer({ wsUrl }) {
  const query = 'batchingEnabled=true&batchingMaxPublishDelay=5&maxPendingMessages=10000';
  const socket = new WebSocket(`${wsUrl}/ws/v2/producer/persistent/public/default/iam?${query}`);
  cleanUps.push(() => socket.terminate());
  await once(socket, 'open');
  const waiting = [];
  socket.on('message', (frame) => waiting.shift()(JSON.parse(frame).result));
  const produce = async (value) => {
    socket.send(JSON.stringify({ payload: btoa(JSON.stringify(value)) }));
    const result = await new Promise((resolve) => waiting.push(resolve));
    if (result !== 'ok') throw new Error(`Pulsar answered ${result}`);
  };
  return (values) => Promise.all(values.map(produce));
}

async function isRevoked(gate, user) {
  const { body } = await gate.request({ method: 'GET', path: '/', headers: { 'x-user-id': user } });
  return (await body.json()).code === 'revoked';
}

/** From the first event sent until the sidecar enforces the last. `perSecond` holds the sender to a pace. */
async function measure(gate, name, send, count, perSecond) {
  const users = Array.from({ length: count }, (_, index) => `${name}-${index}`);
  const record = (user) => ({ user_id: user, event_type: 'SESSION_REVOKED', is_authorized: false });
  const starts = Array.from({ length: count / BATCH }, (_, index) => index * BATCH);
  const began = performance.now();
  let lastSent;
  await pLimit(BATCHES_IN_FLIGHT).map(starts, async (start) => {
    if (perSecond) await delay(Math.max(0, began + (start / perSecond) * 1000 - performance.now()));
    lastSent = performance.now();
    await send(users.slice(start, start + BATCH).map(record));
  });
  for (const start of starts.slice(-BATCHES_IN_FLIGHT)) {
    await waitFor('the last events', () => isRevoked(gate, users[start + BATCH - 1]), { intervalMs: 5 });
  }
  const ended = performance.now();
  const enforced = await pLimit(16).map(users, (user) => isRevoked(gate, user));
  return {
    'events/s': Math.round((count / (ended - began)) * 1000),
    'last batch, ms': Math.round(ended - lastSent),
    lost: enforced.filter((each) => !each).length,
  };
}

try {
  const { pulsar, operator, sidecar, token, api, gate } = await startInstallation();
  const produce = await openProducer(pulsar);
  const ways = {
    async 'POST /v1/events'(events) {
      const headers = { authorization: `Bearer ${token}` };
      const answer = await api.request({ method: 'POST', path: '/v1/events', headers, body: JSON.stringify(events) });
      const text = await answer.body.text();
      if (answer.statusCode !== 202) throw new Error(text);
    },
    'Pulsar source, arrays': (events) => produce([events]),
    'Pulsar source, single records': produce,
  };
  if (await isRevoked(gate, 'nobody')) throw new Error('A user that no event names is revoked');
  const results = {};
  for (const [index, [way, send]] of Object.entries(ways).entries()) {
    await measure(gate, `warm${index}`, send, WARM_UP_EVENTS);
    results[`${way}: paced`] = await measure(gate, `paced${index}`, send, EVENTS, TARGET_PER_SECOND);
    const fastest = await measure(gate, `fast${index}`, send, EVENTS);
    results[`${way}: flat out`] = fastest;
    // The target is for batches.
    if (send !== produce && fastest['events/s'] < TARGET_PER_SECOND) process.exitCode = 1;
  }
  console.log(`${EVENTS} events a run, in batches of ${BATCH}, on ${describeMachine()}`);
  console.table(results);
  const [operatorMb, sidecarMb] = [operator, sidecar].map(({ pid }) => Math.round(peakMegabytes(pid)));
  console.log(`Peak memory: operator ${operatorMb} MB, sidecar ${sidecarMb} MB`);
  if (Object.values(results).some(({ lost }) => lost > 0)) process.exitCode = 1;
} finally {
  for (const cleanUp of cleanUps.toReversed()) await cleanUp();
}
