import { z } from 'zod';
import { LEEWAY_MS } from '../identity/identity.ts';
import { isJsonObject } from '../json.ts';
import type { FieldPath, Problem } from '../problem.ts';
import { parseWith } from '../schema-problems.ts';
import { EVENT_TYPES, type SecurityEvent } from './event.ts';
import { wholeTokensIn } from './whole-tokens.ts';

export const MAX_EVENTS_PER_CALL = 1000;
export const MAX_NAME_LENGTH = 512;
const MAX_ROLES_LENGTH = 32 * 1024;
const MAX_PROBLEMS = 20;
const SESSION_HOLD_MS = 30 * 86_400_000;
/** No time in seconds is this large before the year 5000, and none in milliseconds this small after 1973. */
const SMALLEST_MILLISECONDS = 1e11;

/** An event as its sender gave it. */
export interface SubmittedEvent extends Omit<SecurityEvent, 'time' | 'holdUntil'> {
  id?: string | undefined;
  time?: number | undefined;
}

/** From epoch seconds or milliseconds. */
export function epochMs(epoch: number): number {
  return Math.floor(epoch < SMALLEST_MILLISECONDS ? epoch * 1000 : epoch);
}

function absentIfNull<Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | undefined> {
  return schema.nullish().transform((value) => value ?? undefined);
}

const nonEmpty = z.string().min(1, 'must not be empty: name someone, or leave the field out').max(MAX_NAME_LENGTH);
const name = absentIfNull(nonEmpty);
const rfc3339 = z.iso.datetime({ offset: true });

const time = z
  .unknown()
  .meta({
    type: ['string', 'number', 'null'],
    description: 'RFC 3339, or epoch seconds or milliseconds. Default: now.',
  })
  .transform((value, context): number | undefined => {
    if (value === null) return undefined;
    const epoch = typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value;
    if (typeof epoch === 'number' && epoch > 0) return epochMs(epoch);
    const text = typeof value === 'string' ? value.toUpperCase().replace(' ', 'T') : '';
    const parsed = rfc3339.safeParse(text).success ? Date.parse(text) : undefined;
    if (parsed !== undefined && parsed > 0) return parsed;
    // A sender's unset time would be accepted, and revoke nothing.
    const message =
      parsed === undefined
        ? 'must be RFC 3339 with a zone, such as 2026-01-31T10:00:00Z, or epoch seconds or milliseconds'
        : 'looks unset: give the real time, or leave the field out to mean now';
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  })
  .optional();

export const eventForm = z.strictObject({
  id: name,
  type: z.enum(EVENT_TYPES),
  time,
  issuer: name,
  user: name,
  email: name,
  device: name,
  session: name,
  token: name,
  roles: absentIfNull(
    z.array(nonEmpty).refine((roles) => JSON.stringify(roles).length <= MAX_ROLES_LENGTH, 'must be at most 32 KB'),
  ),
});

/** Other fields are let through: the IAM's record is its own, and may grow. */
export const iamForm = z.object({
  id: name,
  event_type: z.enum(['SESSION_REVOKED', 'DEVICE_UNHEALTHY', 'ROLE_UPDATED']),
  is_authorized: z.boolean(),
  user_id: name,
  device_id: name,
  timestamp: time,
});

const IAM_MEANINGS = {
  SESSION_REVOKED: ['SESSION_REVOKED', 'SESSION_RESTORED'],
  DEVICE_UNHEALTHY: ['DEVICE_UNHEALTHY', 'DEVICE_HEALTHY'],
  ROLE_UPDATED: ['IAM_BLOCKED', 'IAM_UNBLOCKED'],
} as const;

const NAMES = ['user', 'email', 'device', 'session', 'token', 'roles'] as const;
type Name = (typeof NAMES)[number];
const ABOUT_USER = { needsOneOf: ['user', 'email'], mayAdd: ['device'] } as const;
const ABOUT_DEVICE = { needsOneOf: ['device'], mayAdd: [] } as const;
const NAMES_BY_TYPE: Record<(typeof EVENT_TYPES)[number], { needsOneOf: readonly Name[]; mayAdd: readonly Name[] }> = {
  SESSION_REVOKED: { needsOneOf: ['user', 'email', 'device', 'session', 'token'], mayAdd: [] },
  USER_BLOCKED: ABOUT_USER,
  USER_UNBLOCKED: ABOUT_USER,
  DEVICE_UNHEALTHY: ABOUT_DEVICE,
  DEVICE_HEALTHY: ABOUT_DEVICE,
  ROLE_UPDATED: { needsOneOf: ['user', 'email'], mayAdd: ['roles'] },
};

type Parsed = { event: SubmittedEvent } | { problems: Problem[] };

/** One event or IAM record, or an array of them, taken whole or refused whole. */
export function parseEvents(body: unknown): { events: SubmittedEvent[] } | { problems: Problem[] } {
  const items: unknown[] = Array.isArray(body) ? body : [body];
  if (items.length === 0 || items.length > MAX_EVENTS_PER_CALL) {
    return {
      problems: [{ path: [], message: `a call takes 1 to ${MAX_EVENTS_PER_CALL} events, not ${items.length}` }],
    };
  }
  const events: SubmittedEvent[] = [];
  const problems: Problem[] = [];
  for (const [index, item] of items.entries()) {
    const at = Array.isArray(body) ? [index] : [];
    const parsed = isJsonObject(item) && 'event_type' in item ? parseIamRecord(item, at) : parseEvent(item, at);
    if ('event' in parsed) events.push(parsed.event);
    else if (problems.push(...parsed.problems) >= MAX_PROBLEMS) break;
  }
  return problems.length > 0 ? { problems } : { events };
}

function parseEvent(item: unknown, at: FieldPath): Parsed {
  // First, or a long token would only be called too long.
  const tokens = wholeTokensIn(item, at);
  if (tokens.length > 0) return { problems: tokens };
  const parsed = parseWith(eventForm, item, at);
  if (parsed.problems) return { problems: parsed.problems };
  const event = parsed.value;
  const { needsOneOf, mayAdd } = NAMES_BY_TYPE[event.type];
  const problems = NAMES.filter((field) => event[field] && !needsOneOf.includes(field) && !mayAdd.includes(field)).map(
    (field): Problem => ({ path: [...at, field], message: `does not go with ${event.type}` }),
  );
  if (!needsOneOf.some((field) => event[field])) {
    problems.push({ path: at, message: `${event.type} needs ${needsOneOf.join(' or ')}` });
  }
  return problems.length > 0 ? { problems } : { event };
}

function parseIamRecord(item: unknown, at: FieldPath): Parsed {
  const parsed = parseWith(iamForm, item, at);
  if (parsed.problems) return { problems: parsed.problems };
  const { id, event_type: kind, is_authorized: lifts, user_id: user, device_id: device, timestamp } = parsed.value;
  const [isNamed, needs] = {
    SESSION_REVOKED: [user ?? device, 'user_id or device_id'],
    DEVICE_UNHEALTHY: [device, 'device_id'],
    ROLE_UPDATED: [user, 'user_id'],
  }[kind];
  if (!isNamed) return { problems: [{ path: at, message: `${kind} needs ${needs}` }] };
  const type = IAM_MEANINGS[kind][lifts ? 1 : 0];
  return { event: { id, type, time: timestamp, device, user: kind === 'DEVICE_UNHEALTHY' ? undefined : user } };
}

/** Fixes an event's time. `firstTime` is that of an earlier event with the same id. */
export function stamp({ id: _, ...event }: SubmittedEvent, now: number, firstTime?: number): SecurityEvent {
  const stamped = { ...event, time: firstTime ?? Math.min(event.time ?? now, now) };
  if (event.token || (event.session && event.endedAtIssuer)) return { ...stamped, holdUntil: now + LEEWAY_MS };
  // The issuer does not know of this revocation, and may go on refreshing the session.
  if (event.session) return { ...stamped, holdUntil: now + SESSION_HOLD_MS };
  return stamped;
}
