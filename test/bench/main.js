// npm run bench [-- --rounds 5 --seconds 10]
import { startApp } from './app.js';
import { startEnvoy } from './envoy.js';
import { describeMachine } from './machine.js';
import { report } from './report.js';
import { CONNECTIONS, runRound, warmUp } from './round.js';
import { startSidecar } from './sidecar.js';
import { runBench } from './stage.js';
import { checkEnforcement, REPLY_BYTES, USERS } from './workload.js';

async function bench({ rounds, seconds, cores, directory, workload, tokenFile, onExit }) {
  console.error('Starting nginx, Envoy, Pulsar, the operator and the sidecar');
  const appPort = await startApp({ directory, cores, onExit });
  const setting = { directory, cores, onExit, appPort, workload };
  const proxies = { envoy: await startEnvoy(setting), sidecar: await startSidecar(setting) };
  const load = { cores, tokenFile, seconds };
  for (const proxy of Object.values(proxies)) {
    await checkEnforcement(proxy, workload);
    console.error(`Warming up ${proxy.name}`);
    await warmUp(proxy, load);
  }

  const results = [];
  for (let round = 1; round <= rounds; round++) {
    const result = {};
    for (const side of round % 2 === 1 ? ['envoy', 'sidecar'] : ['sidecar', 'envoy']) {
      result[side] = await runRound(proxies[side], load);
      console.error(`Round ${round}: ${proxies[side].name}, ${result[side].cpuMicroseconds.toFixed(1)} µs a request`);
    }
    results.push(result);
  }

  console.log(`\nEnvoy ${proxies.envoy.version} and Portcullis ${proxies.sidecar.version}; ${describeMachine()}.`);
  console.log(`${USERS} RS256 tokens, ${CONNECTIONS} connections, a reply of ${REPLY_BYTES} bytes.`);
  console.log(`Medians of ${rounds} alternating rounds of ${seconds} s.\n\n${report(results)}`);
}

await runBench(bench);
