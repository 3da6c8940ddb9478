import type { Clock } from '../../bus/support/clock.ts';

/** Shorter than the console's half a second between looks. */
const KEEP_MS = 400;

/** Callers share the call that is under way, and then its answer for a moment. */
export function sharedAnswer<Answer>(clock: Clock, ask: () => Promise<Answer>): () => Promise<Answer> {
  let last: { answer: Promise<Answer>; askedAt: number; keepMs: number } | undefined;
  return () => {
    // The clock may have been set back.
    if (last && Math.abs(clock.now() - last.askedAt) < last.keepMs) return last.answer;
    const asked = { askedAt: clock.now(), answer: ask(), keepMs: Number.POSITIVE_INFINITY };
    asked.answer.then(
      () => (asked.keepMs = KEEP_MS),
      () => (asked.keepMs = 0),
    );
    last = asked;
    return asked.answer;
  };
}
