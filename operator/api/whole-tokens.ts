import { parseEvents } from '../../policy/events/intake.ts';
import type { FieldPath, Problem } from '../../policy/problem.ts';
import { holdsToken } from './token-shape.ts';

/** Only ids that an issuer makes. A user could choose a name of this shape, so as never to be blocked. */
const ADVICE = {
  token: "must be the token's id (its jti claim), not the token itself",
  session: "must be the session's id (its sid claim), not a token",
} as const;

/** A token in place of an id would match nothing, and be stored where every tenant can read it. */
export function wholeTokensIn(names: unknown, at: FieldPath = []): Problem[] {
  return Object.entries(ADVICE).flatMap(([field, message]) => {
    const value: unknown = Reflect.get(Object(names), field);
    return typeof value === 'string' && holdsToken(value) ? [{ path: [...at, field], message }] : [];
  });
}

/** For events that are to be stored. Tokens are looked for first, or a long one would only be called too long. */
export function parseEventsToStore(body: unknown): ReturnType<typeof parseEvents> {
  for (const [index, event] of [body].flat().entries()) {
    const problems = wholeTokensIn(event, Array.isArray(body) ? [index] : []);
    if (problems.length > 0) return { problems };
  }
  return parseEvents(body);
}
