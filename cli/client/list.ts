import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { printable } from '../../bus/support/printable.ts';
import { wholeTokensIn } from '../../policy/events/whole-tokens.ts';
import { formatProblem } from '../../policy/problem.ts';
import type { EventsFlags } from '../commands/events.ts';
import { note, print, printJson, terminalJson } from '../terminal.ts';
import { type Call, CallError, withOperator } from './connection.ts';

const FOLLOW_WAIT_MS = 20_000;
const FOLLOW_PAGE = 1000;
const RETRY_MS = 1000;
const NAMES = ['user', 'email', 'device', 'session', 'token', 'issuer', 'roles', 'withoutSession'];

const page = z.object({
  events: z.array(
    z.looseObject({
      type: z.string(),
      time: z.string(),
      receivedAt: z.string(),
      source: z.string(),
      sender: z.string().optional(),
    }),
  ),
  cursor: z.string(),
  missed: z.boolean(),
});

const standing = z.object({
  effects: z.array(z.looseObject({ effect: z.string(), time: z.string().optional() })),
  more: z.boolean(),
  horizon: z.string(),
});

const MEANINGS: Record<string, string> = {
  tokens_revoked: 'tokens revoked, issued up to',
  session_revoked: 'revoked, whenever issued',
  roles_replaced: 'roles replaced, in tokens issued up to',
  blocked: 'blocked since',
  blocked_by_iam: 'blocked by the IAM since',
  unhealthy: 'unhealthy since',
};

type Names = Record<string, string | undefined>;

export async function showEvents(flags: EventsFlags): Promise<void> {
  const { user, email, device, session, tokenId: token } = flags;
  const names = { user, email, device, session, token };
  // Here too, since the proxies on the way log a query.
  const problems = wholeTokensIn(names);
  if (problems.length > 0) throw new Error(problems.map(formatProblem).join('; '));
  await withOperator(flags, (call) => (flags.inForce ? showInForce : showRecord)(call, names, flags));
}

async function showRecord(call: Call, names: Names, flags: EventsFlags): Promise<void> {
  const { type, source, limit, output } = flags;
  const since = flags.since === undefined ? undefined : new Date(Date.now() - flags.since).toISOString();
  const filter = { ...names, type, source, since };
  const show = ({ events }: z.infer<typeof page>): void => {
    for (const event of events) {
      const sender = event.sender === undefined ? '' : ` by ${word(event.sender)}`;
      const when = event.time === event.receivedAt ? '' : `  as of ${event.time}`;
      print(
        output === 'json'
          ? terminalJson(event)
          : `${event.receivedAt}  ${event.type.padEnd(16)}  ${namesOf(event)}  from ${word(event.source)}${sender}${when}`,
      );
    }
  };

  let last = page.parse(await call('GET', `/v1/events${queryOf({ ...filter, limit })}`));
  show(last);
  if (last.events.length === 0 && !flags.follow) note('no event matches');
  let failing = false;
  // It ends when its reader does, as in `portcullis events --follow | head`.
  while (flags.follow && !process.stdout.destroyed) {
    try {
      const query = queryOf({ ...filter, limit: FOLLOW_PAGE, after: last.cursor, wait: `${FOLLOW_WAIT_MS}ms` });
      last = page.parse(await call('GET', `/v1/events${query}`, { waitMs: FOLLOW_WAIT_MS }));
    } catch (error) {
      if (!(error instanceof CallError && error.transient)) throw error;
      if (!failing) note(`${error.message}; trying again`);
      failing = true;
      await delay(RETRY_MS);
      continue;
    }
    failing = false;
    if (last.missed) note('some events came and left the record before they could be shown');
    show(last);
  }
}

async function showInForce(call: Call, names: Names, { output }: EventsFlags): Promise<void> {
  const answer = standing.parse(await call('GET', `/v1/events/in-force${queryOf(names)}`));
  if (output === 'json') return printJson(answer);
  for (const each of answer.effects)
    print(`${namesOf(each)}: ${MEANINGS[each.effect] ?? each.effect} ${each.time ?? ''}`.trimEnd());
  if (answer.effects.length === 0) print('nothing is in force');
  if (answer.more) note(`there is more than these ${answer.effects.length}`);
}

function namesOf(fields: Record<string, unknown>): string {
  return NAMES.flatMap((name) =>
    fields[name] === undefined ? [] : [`${name}=${word([fields[name]].flat().map(String).join())}`],
  ).join(' ');
}

/** Quoted unless it is plain, so that one name cannot pose as several fields. */
function word(text: string): string {
  return /^[\w@:/.,+|-]+$/.test(text) ? text : printable(JSON.stringify(text));
}

function queryOf(fields: Record<string, string | number | undefined>): string {
  return `?${new URLSearchParams(Object.entries(fields).flatMap(([name, value]): [string, string][] => (value === undefined ? [] : [[name, String(value)]]))).toString()}`;
}
