import { z } from 'zod';
import type { Identity } from '../identity/identity.ts';
import type { SecurityEvent } from './event.ts';

/**
 * An event is kept as facts: "the latest time at which this was said of these names". Taking the later of two
 * times does not depend on order or repeats, so neither does the state.
 */
const FACT_KINDS = [
  'revoked',
  'restored',
  'ended',
  'roles',
  'blocked',
  'unblocked',
  'iamBlocked',
  'iamUnblocked',
  'unhealthy',
  'healthy',
] as const;
export type FactKind = (typeof FACT_KINDS)[number];

/** The kinds that are about tokens, and so are dropped at the horizon. */
export const EXPIRING: ReadonlySet<FactKind> = new Set(['revoked', 'restored', 'ended', 'roles']);

const FIELDS = ['issuer', 'user', 'email', 'device', 'session', 'token', 'withoutSession'] as const;
export type Field = (typeof FIELDS)[number];

/** Facts of one kind that name the same fields, in columns. This is also their form in a snapshot. */
export const factBatch = z
  .strictObject({
    kind: z.enum(FACT_KINDS),
    fields: z.array(z.enum(FIELDS)).min(1),
    keys: z.array(z.string()),
    times: z.array(z.number()),
    roles: z.array(z.array(z.string())).optional(),
  })
  .refine(({ keys, times, roles = keys }) => keys.length === times.length && keys.length === roles.length);
export type FactBatch = z.infer<typeof factBatch>;

const KINDS_BY_TYPE: Record<SecurityEvent['type'], readonly FactKind[]> = {
  SESSION_REVOKED: ['revoked'],
  SESSION_RESTORED: ['restored'],
  ROLE_UPDATED: ['revoked'],
  USER_BLOCKED: ['blocked'],
  USER_UNBLOCKED: ['unblocked', 'iamUnblocked'],
  IAM_BLOCKED: ['iamBlocked'],
  IAM_UNBLOCKED: ['iamUnblocked'],
  DEVICE_UNHEALTHY: ['unhealthy'],
  DEVICE_HEALTHY: ['healthy'],
};

const YES = 'yes';

export function factsOf(event: SecurityEvent & { withoutSession?: typeof YES }): FactBatch[] {
  // Many access tokens do not name their session. Any of the user's that does not may belong to this one.
  if (event.endedAtIssuer && event.session) {
    const { type, time, issuer, user, email, session, holdUntil } = event;
    const unnamed = (user ?? email) ? factsOf({ type, time, issuer, user, email, withoutSession: YES }) : [];
    return [...factsOf({ type, time, issuer, session, holdUntil }), ...unnamed];
  }
  // Each of the two stands for the user. Requiring both would miss the tokens that carry no email.
  if (event.user && event.email) {
    return [...factsOf({ ...event, email: undefined }), ...factsOf({ ...event, user: undefined })];
  }
  const names = { ...event, email: event.email?.toLowerCase() };
  const fields = FIELDS.filter((field) => names[field] !== undefined);
  const keys = [joinKey(fields.map((field) => names[field] ?? ''))];
  if (event.roles) return [{ kind: 'roles', fields, keys, times: [event.time], roles: [event.roles] }];
  if (event.session ?? event.token) return [{ kind: 'ended', fields, keys, times: [event.holdUntil ?? event.time] }];
  return KINDS_BY_TYPE[event.type].map((kind) => ({ kind, fields, keys, times: [event.time] }));
}

const IDENTITY_FIELD = {
  issuer: 'issuer',
  user: 'subject',
  email: 'email',
  device: 'device',
  session: 'session',
  token: 'tokenId',
} as const;

/** Undefined if the identity lacks one of the fields. */
export function keyOf(identity: Identity, fields: readonly Field[]): string | undefined {
  const values = fields.map((field) =>
    field === 'withoutSession' ? (identity.session === undefined ? YES : undefined) : identity[IDENTITY_FIELD[field]],
  );
  return values.every((value) => value !== undefined) ? joinKey(values) : undefined;
}

function joinKey(values: string[]): string {
  return values.length === 1 ? (values[0] ?? '') : JSON.stringify(values);
}
