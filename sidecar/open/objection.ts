import type { Refused } from '../../policy/decide.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import { assess, firstInPrecedence } from '../../policy/identity/standing.ts';
import type { Ruling } from '../gate/judge.ts';

/**
 * Why an open connection must end, if it must. The app cannot be told of another identity than the one that it was
 * `given`, so a connection that would now pass only without that one ends too.
 */
export function objectionTo(ruling: Ruling, given: Identity | undefined): Refused | undefined {
  const { decision, set, moment } = ruling;
  if (!decision.allowed) return decision;
  const current = decision.caller?.identity;
  if (!given || (current?.subject === given.subject && current.issuer === given.issuer)) return undefined;

  const standings = decision.dropped.map((each) => assess(each, set.denyProviderKeys, moment.events, moment.now));
  const failure = firstInPrecedence(standings.flatMap((standing) => standing.failure ?? []));
  const code = failure?.code ?? (standings.some(({ unhealthy }) => unhealthy) ? 'device_unhealthy' : 'denied');
  return { allowed: false, code, reason: 'it would no longer pass as the caller that the app knows', identity: given };
}
