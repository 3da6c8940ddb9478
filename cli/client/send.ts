import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import type { z } from 'zod';
import { printable } from '../../bus/support/printable.ts';
import { storedEvents } from '../../operator/api/openapi/answers.ts';
import { parseEvents } from '../../policy/events/intake.ts';
import { isJsonObject } from '../../policy/json.ts';
import { formatProblem } from '../../policy/problem.ts';
import { EXIT } from '../exit-codes.ts';
import { print, terminalJson } from '../terminal.ts';
import { type Call, CallError, withOperator } from './connection.ts';
import type { SendFlags } from './flags.ts';

const ATTEMPTS = 3;
const RETRY_MS = 500;

type Receipt = z.infer<typeof storedEvents>;

export function eventFromFlags(type: string, flags: SendFlags & { roles?: string[] }): Record<string, unknown> {
  const { id, user, email, device, session, tokenId: token, issuer, time, roles } = flags;
  return Object.fromEntries(
    Object.entries({ id, type, user, email, device, session, token, issuer, time, roles }).filter(
      ([, value]) => value !== undefined,
    ),
  );
}

/** Sends one event or an array. Each gets an id if it has none, so that trying again is safe. */
export async function sendEvents(body: unknown, flags: SendFlags): Promise<void> {
  const parsed = parseEvents(body);
  if ('problems' in parsed) throw new Error(printable(parsed.problems.map(formatProblem).join('; ')));
  const events = [body]
    .flat()
    .map((event) => (isJsonObject(event) ? { ...event, id: event.id ?? randomUUID() } : event));
  const answer = await withOperator(flags, (call) => post(call, events, flags));

  const types = [...new Set(parsed.events.map(({ type }) => type))].join(', ');
  const [first] = answer.events;
  const stored =
    answer.accepted === 1
      ? `stored ${types} as of ${first?.time}, id ${printable(first?.id ?? '')}`
      : `stored ${answer.accepted} events: ${types}`;
  const { lines, confirmed } = describeEnforcement(answer.enforcement);
  print(flags.output === 'json' ? terminalJson(answer) : [stored, ...lines].join('\n'));
  if (!confirmed) process.exitCode = EXIT.notInForce;
}

async function post(call: Call, body: unknown, { wait, timeout }: SendFlags): Promise<Receipt> {
  for (let attempt = 1; ; attempt++) {
    try {
      return storedEvents.parse(
        await call('POST', wait ? `/v1/events?wait=${timeout}ms` : '/v1/events', { body, waitMs: wait && timeout }),
      );
    } catch (error) {
      if (!(error instanceof CallError && error.transient) || attempt === ATTEMPTS) throw error;
      await delay(RETRY_MS);
    }
  }
}

function describeEnforcement(outcome: Receipt['enforcement']): { lines: string[]; confirmed: boolean } {
  if (!outcome) return { lines: [], confirmed: true };
  if ('problem' in outcome)
    return { lines: [`cannot tell where it is enforced: ${printable(outcome.problem)}`], confirmed: false };
  const { sidecars, confirmed, unconfirmed, inAuditMode, elapsedMs } = outcome;
  const unnamed = sidecars - confirmed - unconfirmed.length;
  const lines = [
    `enforced on ${confirmed}/${sidecars} sidecars in ${elapsedMs} ms`,
    ...(inAuditMode > 0 ? [`${inAuditMode} of them are in audit mode, and refuse nothing`] : []),
    ...unconfirmed.map((name) => `not confirmed by ${printable(name)}`),
    ...(unnamed > 0 ? [`nor by ${unnamed} more`] : []),
  ];
  return { lines, confirmed: confirmed === sidecars };
}
