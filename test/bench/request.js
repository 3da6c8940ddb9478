// npm run bench -- request [--rounds 21 --seconds 2 --chart FILE]
import { writeFile } from 'node:fs/promises';
import { startApp } from './app.js';
import { drawChart } from './chart.js';
import { startEnvoy } from './envoy.js';
import { startHaproxy } from './haproxy.js';
import { describeMachine, favour } from './machine.js';
import { report, summarize } from './report.js';
import { CONNECTIONS, runRound, takeTurns, warmUp } from './round.js';
import { startSidecar } from './sidecar.js';
import { runBench } from './stage.js';
import { checkEnforcement, REPLY_BYTES, USERS } from './workload.js';

async function bench({ rounds, seconds, chart, ...stage }) {
  console.error('Starting nginx, Envoy, HAProxy, Pulsar, the operator and the sidecar');
  const setting = { ...stage, appPort: await startApp({ ...stage, isFavoured: true }) };
  const proxies = {
    envoy: await startEnvoy(setting),
    haproxy: await startHaproxy(setting),
    sidecar: await startSidecar(setting),
  };
  // Else Pulsar's background work would read as a delay of whichever proxy is under load.
  const load = { ...stage, seconds, onStart: favour };
  for (const proxy of Object.values(proxies)) {
    favour(proxy.pid);
    await checkEnforcement(proxy, stage.workload);
    console.error(`Warming up ${proxy.name}`);
    await warmUp(proxy, load);
  }
  const results = await takeTurns(proxies, rounds, (proxy) => runRound(proxy, load));

  const versions = Object.values(proxies).map(({ name, version }) => `${name} ${version}`);
  console.log(`\n${versions.join(', ')}; ${describeMachine()}.`);
  console.log(`${USERS} RS256 tokens, ${CONNECTIONS} connections, a reply of ${REPLY_BYTES} bytes.`);
  console.log(`Medians of ${rounds} rotating rounds of ${seconds} s.\n\n${report(results)}`);
  if (chart !== undefined) await writeFile(chart, drawChart(summarize(results)));
}

await runBench(bench, { rounds: 21, seconds: 2, chart: undefined });
