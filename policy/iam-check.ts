import type { Moment } from './decide.ts';
import type { Credential } from './identity/credential.ts';
import type { Identity } from './identity/identity.ts';
import { assess } from './identity/standing.ts';
import type { PolicySet } from './policy-set.ts';
import type { Request } from './request/request.ts';
import { allows, type IamCheck, type Rule } from './rules/rule.ts';

export interface IamQuestion {
  /** Equal for questions that one answer settles. */
  readonly key: string;
  readonly check: IamCheck;
  readonly identity: Identity;
  /** The Allow rule that raised it. */
  readonly rule: Rule;
}

/**
 * What must be asked about a request that was allowed with an identity. Every policy that would allow it has its say,
 * not only that of the rule which was found first: so neither the order of rules nor a second policy avoids a check.
 */
export function iamQuestions(
  set: PolicySet,
  request: Request,
  credentials: readonly Credential[],
  { events, now }: Moment,
): IamQuestion[] {
  const callers = credentials.flatMap((credential) => assess(credential, set.denyProviderKeys, events, now).callers);
  const unhealthy = callers.some((caller) => caller.unhealthy);
  const questions: IamQuestion[] = [];
  for (const { rule, pattern } of set.allow.candidates(request.path.allowReadings[0].segments, request.host, callers)) {
    const { iamCheck: check, providerKeys } = rule.policy;
    if (!check || (unhealthy && !rule.allowUnhealthy)) continue;
    for (const caller of callers) {
      if (!caller.expected || !providerKeys.has(caller.providerKey)) continue;
      const { identity } = caller;
      const key = check.key + JSON.stringify([identity.issuer, identity.subject, identity.device]);
      if (questions.some((question) => question.key === key) || !allows(rule, pattern, request, caller, now)) continue;
      questions.push({ key, check, identity, rule });
    }
  }
  return questions;
}
