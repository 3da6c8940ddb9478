// npm run bench [-- --rounds 5 --seconds 10]
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startApp } from './app.js';
import { startEnvoy } from './envoy.js';
import { describeMachine, divideCores, requireTool } from './machine.js';
import { report } from './report.js';
import { CONNECTIONS, runRound, warmUp } from './round.js';
import { startSidecar } from './sidecar.js';
import { checkEnforcement, createWorkload, REPLY_BYTES, USERS } from './workload.js';

function readOptions() {
  const options = { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '10' } };
  const entries = Object.entries(parseArgs({ options }).values).map(([name, value]) => {
    if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${name} takes a whole number, 1 or more`);
    return [name, Number(value)];
  });
  return Object.fromEntries(entries);
}

async function bench({ rounds, seconds }, onExit) {
  requireTool('taskset', 'util-linux');
  requireTool('wrk', 'wrk');
  const cores = divideCores();
  const directory = await mkdtemp(join(tmpdir(), 'portcullis-bench-'));
  onExit(() => rm(directory, { recursive: true, force: true }));
  const workload = await createWorkload();
  const tokenFile = join(directory, 'tokens');
  await writeFile(tokenFile, workload.tokens.join('\n'));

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

const cleanUps = [];
try {
  await bench(readOptions(), (cleanUp) => cleanUps.push(cleanUp));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
}
