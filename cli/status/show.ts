import { type Clock, sleep, systemClock } from '../../bus/support/clock.ts';
import { type Overview, overview } from '../../operator/overview/overview.ts';
import { type Call, CallError, withOperator } from '../client/connection.ts';
import type { StatusFlags } from '../commands/status.ts';
import { EXIT } from '../exit-codes.ts';
import { note, print, printJson, styles } from '../terminal.ts';
import { concernsOf, isInForce, isUnderWay } from './concerns.ts';
import { renderStatus } from './render.ts';

const ASK_AGAIN_MS = 500;

export async function showStatus(flags: StatusFlags): Promise<void> {
  const { namespace, wait, timeout, output } = flags;
  const answer = await withOperator(flags, (call) => {
    const ask = (): Promise<Overview> => askForStatus(call, namespace);
    return wait ? untilSettled(ask, timeout, systemClock) : ask();
  });
  const concerns = concernsOf(answer);
  if (output === 'json') printJson(answer);
  else print(renderStatus(answer, namespace, styles()).join('\n'));
  if (wait && isUnderWay(concerns)) note(`gave up waiting after ${timeout / 1000} s`);
  if (!isInForce(concerns)) process.exitCode = EXIT.notInForce;
}

/** Ends early where only a person can mend what is left. It outlasts an operator that is away for a while. */
export async function untilSettled(ask: () => Promise<Overview>, timeoutMs: number, clock: Clock): Promise<Overview> {
  for (const deadline = clock.now() + timeoutMs; ; await sleep(clock, ASK_AGAIN_MS)) {
    try {
      const answer = await ask();
      if (!isUnderWay(concernsOf(answer)) || clock.now() >= deadline) return answer;
    } catch (error) {
      if (!(error instanceof CallError && error.transient) || clock.now() >= deadline) throw error;
    }
  }
}

async function askForStatus(call: Call, namespace: string | undefined): Promise<Overview> {
  const answer = await call('GET', namespace === undefined ? '/v1/status' : `/v1/status?namespace=${namespace}`);
  const parsed = overview.safeParse(answer).data;
  if (!parsed) throw new Error("the answer is not a status: check that the operator's version matches this command's");
  return parsed;
}
