import { holdsToken } from '../identity/token-shape.ts';
import type { FieldPath, Problem } from '../problem.ts';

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
