// npm run bench -- scale [--revocations 1000000 --keys mixed|users|sessions --rounds 7 --seconds 4]
import { waitFor } from '../rig/support.js';
import { startApp } from './app.js';
import { canFavour, describeMachine, favour, peakMegabytes, pin, residentMegabytes } from './machine.js';
import { startBroker } from './operator/processes.js';
import { median } from './report.js';
import { warmUp } from './round.js';
import { runAlternating } from './scale/alternation.js';
import { startInstallation } from './scale/installation.js';
import { RULES, revocationsOf } from './scale/load.js';
import { loadUnderWatch } from './scale/stalls.js';
import { policy } from './sidecar.js';
import { runBench } from './stage.js';
import { ask, checkEnforcement } from './workload.js';

const MAX_CPU_RATIO = 1.15;
const MAX_BYTES_EACH = 150;
const MAX_STALL_MS = 50;

const outcome = (isMet) => (isMet ? 'met' : 'MISSED');

async function checkRevocation(installation, sidecar, workload) {
  const token = await workload.sign('leaver');
  if ((await ask(sidecar.url, token)).status !== 200) throw new Error('A user that no event names is refused');
  await installation.post([{ type: 'SESSION_REVOKED', user: 'leaver' }]);
  await waitFor('a revocation to take effect', async () => (await ask(sidecar.url, token)).status === 401);
}

function report({ revocations, keys, results, loading, large }) {
  const { quiet, stalls, megabytesBefore, operatorMegabytes } = loading;
  const cpu = (side) => median(results.map((round) => round[side].cpuMicroseconds)).toFixed(1);
  const ratios = results.map((round) => round.large.cpuMicroseconds / round.small.cpuMicroseconds);
  const spread = `rounds from ${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  const [resident, peak] = [residentMegabytes(large.pid), peakMegabytes(large.pid)];
  const each = (megabytes) => Math.round(((megabytes - megabytesBefore) * 1e6) / revocations);
  const worst = Math.max(...stalls.map(({ largeMs }) => largeMs));
  const row = ({ name, largeMs, smallMs, busyMs }) =>
    `| ${name} | ${[largeMs, smallMs, busyMs].map((ms) => `${ms.toFixed(0)} ms`).join(' | ')} |`;
  return [
    `${RULES} rules and ${revocations} revocations (${keys} keys), beside one rule and none; ${describeMachine()}.`,
    '',
    '| What is loading | Slowest request | At the small sidecar, meanwhile | Most CPU time during one request |',
    '|---|---|---|---|',
    ...[{ name: 'Nothing', ...quiet }, ...stalls].map(row),
    '',
    `Slowest request while loading: ${worst.toFixed(0)} ms. Target, at most ${MAX_STALL_MS} ms: ${outcome(worst <= MAX_STALL_MS)}.`,
    `CPU per request: ${cpu('large')} µs beside ${cpu('small')} µs, a ratio of ${median(ratios).toFixed(2)} (${spread}). Target, at most ${MAX_CPU_RATIO}: ${outcome(median(ratios) <= MAX_CPU_RATIO)}.`,
    `Resident memory: from ${megabytesBefore.toFixed(0)} to ${resident.toFixed(0)} MB, or ${each(resident)} bytes a revocation (${each(peak)} at the peak). Target, at most ${MAX_BYTES_EACH}: ${outcome(each(resident) <= MAX_BYTES_EACH)}.`,
    `The operator peaked at ${operatorMegabytes.toFixed(0)} MB.`,
    ...(canFavour() ? [] : ['Only root can raise a priority, so the waits include those of the client behind Pulsar.']),
  ].join('\n');
}

async function bench({ rounds, seconds, revocations, keys, cores, directory, workload, tokenFile, onExit }) {
  const makeRevocations = revocationsOf(keys);
  // Pulsar, the operators and the sender may have what the sidecars leave of their core, but only if those come first.
  const background = canFavour() ? `${cores.others},${cores.proxy}` : cores.others;
  pin(process.pid, background);
  console.error('Starting nginx, Pulsar, two operators and two sidecars');
  const appPort = await startApp({ directory, cores, onExit, isFavoured: true });
  const pulsar = await startBroker(onExit);
  const setting = { pulsar, directory, cores: { ...cores, others: background }, onExit };
  const installations = {};
  const sidecars = {};
  const load = { cores, tokenFile, seconds, onStart: favour };
  for (const name of ['small', 'large']) {
    const resource = policy(workload.jwks);
    installations[name] = await startInstallation({ ...setting, name, resource });
    sidecars[name] = await installations[name].startSidecar({ appPort });
    favour(sidecars[name].pid);
  }
  await Promise.all(Object.values(sidecars).map((sidecar) => warmUp(sidecar, load)));

  const installation = installations.large;
  const loading = await loadUnderWatch({
    installation,
    sidecars,
    revocations,
    makeRevocations,
    workload,
    cores,
    onExit,
  });
  for (const sidecar of Object.values(sidecars)) await checkEnforcement(sidecar, workload);
  await checkRevocation(installation, sidecars.large, workload);
  const results = await runAlternating(sidecars, rounds, load);
  console.log(report({ revocations, keys, results, loading, large: sidecars.large }));
}

await runBench(bench, { rounds: 7, seconds: 4, revocations: 1_000_000, keys: 'mixed' });
