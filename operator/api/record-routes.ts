import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import pLimit from 'p-limit';
import { z } from 'zod';
import { type History, type LoggedEvent, MAX_HISTORY_EVENTS } from '../../bus/log/history.ts';
import type { EventRecord } from '../../bus/publish/event-record.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { type Effect, effectsOn } from '../../policy/events/in-force.ts';
import { wholeTokensIn } from '../../policy/events/whole-tokens.ts';
import type { Permission } from './access.ts';
import { ApiError } from './api-error.ts';
import type { Guard } from './guard.ts';
import { queryOf, waitUpTo } from './request.ts';

const FOLLOW_POLL_MS = 100;
const MAX_EFFECTS = 1000;
const MAX_SEARCHES_WAITING = 16;

const name = z.string().min(1).optional();
const names = { user: name, email: name, device: name, session: name, token: name };

export const listing = z.strictObject({
  ...names,
  type: name,
  source: name,
  since: z.iso.datetime({ offset: true }).optional(),
  limit: z.coerce.number().int().min(1).max(MAX_HISTORY_EVENTS).default(100),
  after: z.string().optional(),
  wait: waitUpTo('30s'),
});

export const subject = z
  .strictObject(names)
  .refine((given) => Object.keys(given).length > 0, 'name a user, email, device, session or token');

const text = z.string().optional();
export const listedEvent = z.object({
  id: text,
  type: z.string(),
  issuer: text,
  user: text,
  email: text,
  device: text,
  session: text,
  token: text,
  roles: z.array(z.string()).optional(),
  time: z.iso.datetime(),
  receivedAt: z.iso.datetime(),
  source: z.string(),
  sender: text,
});
export type ListedEvent = z.infer<typeof listedEvent>;

export interface RecordRoutesOptions {
  record: EventRecord;
  guard: Guard;
  clock: Clock;
}

export const LIST_EVENTS: Permission = { verb: 'list', resource: 'securityevents' };

export function requireHistory({ view, history }: EventRecord): History {
  if (!view.hasState) throw new ApiError('unavailable', 'the operator has not read the log yet');
  return history;
}

/** Reads this replica's own record of the events. */
export function addRecordRoutes(app: FastifyInstance, { record, guard, clock }: RecordRoutesOptions): void {
  const { onRequest } = guard;
  const { history } = record;
  const searches = pLimit(1);
  const admit = async (request: FastifyRequest): Promise<void> => {
    await guard.authorize(request, [LIST_EVENTS]);
    const problems = wholeTokensIn(request.query);
    if (problems.length > 0) throw new ApiError('bad_request', problems);
    requireHistory(record);
  };

  app.get('/v1/events', { onRequest }, async (request) => {
    await admit(request);
    const { after, limit, wait = 0, ...filter } = queryOf(request, listing);
    const deadline = clock.now() + wait;
    while (
      after !== undefined &&
      history.newestSerial <= after &&
      clock.now() < deadline &&
      !request.socket.destroyed
    ) {
      await sleep(clock, FOLLOW_POLL_MS);
    }
    const found = history.entries.filter((entry) => entry.serial > (after ?? '') && matches(entry, filter));
    const page = after === undefined ? found.slice(-limit) : found.slice(0, limit);
    const isCutShort = after !== undefined && page.length < found.length;
    const reached = isCutShort ? (page.at(-1)?.serial ?? '') : history.newestSerial;
    return {
      events: page.map(listed),
      // A replica that is a moment behind must not send a follower back.
      cursor: reached > (after ?? '') ? reached : (after ?? ''),
      missed: after !== undefined && after < history.droppedThrough,
    };
  });

  app.get('/v1/events/in-force', { onRequest }, async (request) => {
    await admit(request);
    const wanted = queryOf(request, subject);
    if (searches.pendingCount >= MAX_SEARCHES_WAITING)
      throw new ApiError('unavailable', 'too many searches are waiting');
    const effects: Effect[] = [];
    await searches(async () => {
      for (const batch of effectsOn(record.sink.state, { ...wanted, email: wanted.email?.toLowerCase() })) {
        if (effects.push(...batch) > MAX_EFFECTS) return;
        await nextTurn();
      }
    });
    return {
      effects: effects
        .slice(0, MAX_EFFECTS)
        .map(({ effect, names, time, roles }) => ({ effect, ...names, roles, time: time && iso(time) })),
      more: effects.length > MAX_EFFECTS,
      horizon: iso(record.sink.state.horizon),
    };
  });
}

function matches({ event, source, receivedAt }: LoggedEvent, filter: Omit<z.infer<typeof listing>, 'limit'>): boolean {
  return (
    (['type', 'user', 'device', 'session', 'token'] as const).every(
      (field) => filter[field] === undefined || filter[field] === event[field],
    ) &&
    (filter.email === undefined || filter.email.toLowerCase() === event.email?.toLowerCase()) &&
    (filter.source === undefined || filter.source === source) &&
    (filter.since === undefined || receivedAt >= Date.parse(filter.since))
  );
}

export function listed({ event, id, receivedAt, source, sender }: LoggedEvent): ListedEvent {
  const { type, time, issuer, user, email, device, session, token, roles } = event;
  return {
    id,
    type,
    issuer,
    user,
    email,
    device,
    session,
    token,
    roles,
    time: iso(time),
    receivedAt: iso(receivedAt),
    source,
    sender,
  };
}

function iso(time: number): string {
  return new Date(time).toISOString();
}
