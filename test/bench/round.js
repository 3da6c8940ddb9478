import { fileURLToPath } from 'node:url';
import { runProcess } from '../rig/support.js';
import { cpuSeconds, peakMegabytes, pinned, requireTool } from './machine.js';
import { PATH } from './workload.js';

export const CONNECTIONS = 32;
const SCRIPT = fileURLToPath(new URL('rotate-tokens.lua', import.meta.url));

const WARM_UP = { requests: 200_000, seconds: 3, maxRounds: 20 };

/** By count and not by time: V8 compiles by count, and a busy machine would leave that work to the first rounds. */
export async function warmUp(proxy, load) {
  let served = 0;
  for (let round = 0; round < WARM_UP.maxRounds && served < WARM_UP.requests; round++) {
    served += (await runRound(proxy, { ...load, seconds: WARM_UP.seconds })).requests;
  }
}

/** Loads one proxy for some seconds. Throws unless every answer has the status. */
export async function runRound(proxy, { cores, tokenFile, seconds, origin = '', status = 200, onStart }) {
  const args = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '30s', '-s', SCRIPT];
  const before = cpuSeconds(proxy.pid);
  const { code, stdout, stderr } = await runProcess(
    ...pinned(cores.others, requireTool('wrk', 'wrk'), [
      ...args,
      proxy.url + PATH,
      '--',
      tokenFile,
      origin,
      String(status),
    ]),
    { timeoutMs: (seconds + 60) * 1000, onStart },
  );
  if (code !== 0) throw new Error(`wrk failed on ${proxy.name}: ${stdout}${stderr}`);
  const load = JSON.parse(stdout.trim().split('\n').at(-1));
  if (load.requests === 0) throw new Error(`${proxy.name} answered no request`);
  if (load.failed > 0) throw new Error(`${proxy.name} did not answer ${status} to ${load.failed} requests`);

  return {
    requests: load.requests,
    cpuMicroseconds: ((cpuSeconds(proxy.pid) - before) * 1e6) / load.requests,
    perSecond: load.requests / load.seconds,
    p99Ms: load.p99Ms,
    megabytes: peakMegabytes(proxy.pid),
  };
}

/** Measures each proxy once a round, with another going first each time. Resolves to the rounds, keyed as `proxies`. */
export async function takeTurns(proxies, rounds, measure) {
  const sides = Object.keys(proxies);
  const results = [];
  for (let round = 0; round < rounds; round++) {
    console.error(`Round ${round + 1} of ${rounds}`);
    const result = {};
    for (const turn of sides.keys()) {
      const side = sides[(round + turn) % sides.length];
      result[side] = await measure(proxies[side]);
    }
    results.push(result);
  }
  return results;
}
