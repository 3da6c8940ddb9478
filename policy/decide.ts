import { asIfProven } from './device/proven.ts';
import type { EventState } from './events/state.ts';
import type { Credential } from './identity/credential.ts';
import type { Caller, Identity } from './identity/identity.ts';
import {
  assess,
  type CallerReading,
  deviceFailure,
  type Failure,
  firstInPrecedence,
  type Standing,
  UNKNOWN_ISSUER,
} from './identity/standing.ts';
import type { PolicySet } from './policy-set.ts';
import type { RefusalCode } from './refusal.ts';
import type { Request } from './request/request.ts';
import { allows, denies, type PolicyScope, type Rule } from './rules/rule.ts';

/** What is true at the moment of a decision. */
export interface Moment {
  readonly now: number;
  readonly events: EventState;
  readonly stateAgeMs: number;
}

export interface Allowed {
  readonly allowed: true;
  readonly rule: Rule;
  /** Undefined for an anonymous caller. */
  readonly caller: Caller | undefined;
  /** Failed credentials, which must not reach the app. */
  readonly dropped: readonly Credential[];
}

export interface Refused {
  readonly allowed: false;
  readonly code: RefusalCode;
  /** For the log, never for the caller. */
  readonly reason: string;
  readonly rule?: Rule;
  readonly identity?: Identity | undefined;
}

export type Decision = Allowed | Refused;

interface Hit {
  readonly rule: Rule;
  readonly caller: Caller | undefined;
}

export function decide(set: PolicySet, request: Request, credentials: readonly Credential[], moment: Moment): Decision {
  if (request.path.hasEncodedSlash && !set.allowsEncodedSlashes) {
    return { allowed: false, code: 'bad_request', reason: 'the path holds an encoded slash' };
  }
  if (set.isEmpty) return { allowed: false, code: 'denied', reason: 'no enforced policy selects this pod' };

  const standings = standingsOf(set, credentials, moment);
  if (standings.every(({ failure }) => !failure)) {
    const hit = findAllow(set, request, standings, moment);
    if (hit) return confirm(set, request, hit, standings, [], moment);
  }

  const failure = firstInPrecedence(standings.flatMap((standing) => failureOf(standing) ?? []));
  if (failure) {
    const hit = findAllow(set, request, [], moment);
    if (!hit) return findMissingProof(set, request, standings, moment) ?? { allowed: false, ...failure };
    const sound = standings.filter((standing) => !failureOf(standing));
    const dropped = standings.filter(failureOf).map(({ credential }) => credential);
    return confirm(set, request, hit, sound, dropped, moment);
  }

  if (standings.length === 0 && set.providers.jwt.length + set.providers.headers.length > 0) {
    return credentials.length > 0
      ? { allowed: false, ...UNKNOWN_ISSUER }
      : { allowed: false, code: 'unauthenticated', reason: 'there is no credential' };
  }
  const identity = standings[0]?.callers[0]?.identity;
  return (
    findMissingProof(set, request, standings, moment) ??
    findDeny(set, request, standings, moment) ?? {
      allowed: false,
      code: 'denied',
      reason: 'no Allow rule matches',
      identity,
    }
  );
}

/** Of the credentials that name one of our issuers. */
export function standingsOf(set: PolicySet, credentials: readonly Credential[], { events, now }: Moment): Standing[] {
  return credentials
    .filter(({ readings }) => readings.length > 0)
    .map((credential) => assess(credential, set.denyProviderKeys, events, now));
}

/** The refusal for a caller whom a rule would allow, had the device given the proof that the rule asks for. */
function findMissingProof(
  set: PolicySet,
  request: Request,
  standings: readonly Standing[],
  moment: Moment,
): Refused | undefined {
  if (set.allowWithProof.isEmpty || standings.some(({ failure }) => failure)) return undefined;
  const hit = findAllow({ ...set, allow: set.allowWithProof }, request, standings.map(asIfProven), moment);
  if (!hit) return undefined;
  const { rule, caller } = hit;
  const reason = `the rule needs a proof by ${rule.proof}`;
  return { allowed: false, code: 'device_proof_required', reason, rule, identity: caller?.identity };
}

export function failureOf({ failure, callers }: Standing): Failure | undefined {
  return failure ?? deviceFailure(callers);
}

/** An Allow rule holds: the request passes unless a Deny rule hits or the rule is too old. */
function confirm(
  set: PolicySet,
  request: Request,
  { rule, caller }: Hit,
  standings: readonly Standing[],
  dropped: readonly Credential[],
  moment: Moment,
): Decision {
  const denial = findDeny(set, request, standings, moment);
  if (denial) return denial;
  if (isStale(rule, moment)) {
    return {
      allowed: false,
      code: 'stale',
      reason: 'the state is older than maxStaleness',
      rule,
      identity: caller?.identity,
    };
  }
  return { allowed: true, rule, caller, dropped };
}

function isStale({ policy }: Rule, { stateAgeMs }: Moment): boolean {
  return stateAgeMs > policy.maxStalenessMs;
}

/** The first Allow rule that holds, preferring one that is fresh, and then one that knows the caller. */
function findAllow(set: PolicySet, request: Request, standings: readonly Standing[], moment: Moment): Hit | undefined {
  const callers = callersOf(standings);
  const unhealthy = standings.some((standing) => standing.unhealthy);
  let best: Hit | undefined;
  let bestRank = -1;
  for (const { rule, pattern } of set.allow.candidates(request.path.allowReadings[0].segments, request.host, callers)) {
    if (unhealthy && !rule.allowUnhealthy) continue;
    for (const caller of applicants(rule.policy, callers)) {
      const rank = (isStale(rule, moment) ? 0 : 2) + (caller || callers.length === 0 ? 1 : 0);
      if (rank <= bestRank || !allows(rule, pattern, request, caller, moment.now)) continue;
      if (rank === 3) return { rule, caller };
      best = { rule, caller };
      bestRank = rank;
    }
  }
  return best;
}

/** Most requests have one credential, and `flatMap` is slow. */
function callersOf(standings: readonly Standing[]): readonly CallerReading[] {
  return standings.length === 1 ? (standings[0]?.callers ?? []) : standings.flatMap(({ callers }) => callers);
}

/** Whom a policy's Allow rules are tested on: the identities that it accepts, or else an anonymous caller. */
export function applicants({ providerKeys }: PolicyScope, callers: readonly CallerReading[]): (Caller | undefined)[] {
  const accepted = callers.filter(({ providerKey, expected }) => expected && providerKeys.has(providerKey));
  return accepted.length > 0 ? accepted : [undefined];
}

function findDeny(
  set: PolicySet,
  request: Request,
  standings: readonly Standing[],
  { now }: Moment,
): Refused | undefined {
  if (set.deny.isEmpty) return undefined;
  const callers = callersOf(standings);
  for (const reading of request.path.denyReadings) {
    for (const { rule, pattern } of set.deny.candidates(reading.segments, request.host, callers)) {
      for (const caller of suspects(rule.policy, standings)) {
        if (!denies(rule, pattern, reading, request, caller, now)) continue;
        const identity = (caller ?? callers[0])?.identity;
        return { allowed: false, code: 'denied', reason: 'a Deny rule matches', rule, identity };
      }
    }
  }
  return undefined;
}

/**
 * Whom a policy's Deny rules are tested on: each credential as the policy reads it, or as the others do where it
 * cannot, so that a second policy with an issuer of its own is no way around them.
 */
export function suspects({ providerKeys }: PolicyScope, standings: readonly Standing[]): (Caller | undefined)[] {
  const found: (Caller | undefined)[] = [];
  let knowsCaller = false;
  for (const { callers } of standings) {
    const own = callers.filter(({ providerKey }) => providerKeys.has(providerKey));
    knowsCaller ||= own.length > 0;
    found.push(...(own.length > 0 ? own : callers));
  }
  return knowsCaller ? found : [...found, undefined];
}
