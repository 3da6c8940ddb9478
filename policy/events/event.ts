import { z } from 'zod';

export const EVENT_TYPES = [
  'SESSION_REVOKED',
  'USER_BLOCKED',
  'USER_UNBLOCKED',
  'DEVICE_UNHEALTHY',
  'DEVICE_HEALTHY',
  'ROLE_UPDATED',
] as const;

/** What only an IAM record can say: a lifted revocation, and a block that the IAM alone sets and lifts. */
const IAM_TYPES = ['SESSION_RESTORED', 'IAM_BLOCKED', 'IAM_UNBLOCKED'] as const;

/** An event as the log holds it. Strict, because an unknown field might narrow a lift. */
export const securityEvent = z.strictObject({
  type: z.enum([...EVENT_TYPES, ...IAM_TYPES]),
  /** Milliseconds since the epoch. */
  time: z.number(),
  issuer: z.string().optional(),
  user: z.string().optional(),
  email: z.string().optional(),
  device: z.string().optional(),
  session: z.string().optional(),
  token: z.string().optional(),
  roles: z.array(z.string()).optional(),
  /** For a named session or token: the last moment at which its issuer may have issued a token for it. */
  holdUntil: z.number().optional(),
  /** The issuer itself says that the session is over. `user` then only tells whose it was. */
  endedAtIssuer: z.literal(true).optional(),
});
export type SecurityEvent = z.infer<typeof securityEvent>;
