import { runRound } from '../round.js';

/** A shared machine's speed can double within seconds, but changes little within this. */
const TURN_MS = 50;

/** Each round loads all the sidecars at once, but lets only one run at a time. Resolves to rounds keyed as `sidecars`. */
export async function runAlternating(sidecars, rounds, load) {
  const children = Object.values(sidecars).map(({ child }) => child);
  const measure = async ([side, sidecar]) => [side, await runRound(sidecar, load)];
  let turn = 0;
  const timer = setInterval(() => {
    const next = children[turn++ % children.length];
    for (const child of children) if (child !== next) child.signal('SIGSTOP');
    next.signal('SIGCONT');
  }, TURN_MS);
  const results = [];
  try {
    for (let round = 0; round < rounds; round++) {
      console.error(`Round ${round + 1} of ${rounds}`);
      results.push(Object.fromEntries(await Promise.all(Object.entries(sidecars).map(measure))));
    }
  } finally {
    clearInterval(timer);
    for (const child of children) child.signal('SIGCONT');
  }
  return results;
}
