import type { AccessPolicySpec, IamCheckSpec } from '../crds/access-policy.ts';
import { durationMs } from '../crds/common.ts';
import { compileProviders, distinct, type Location, type Providers } from './identity/providers.ts';
import { compileNetworks } from './request/address.ts';
import { compileRule, type IamCheck, type PolicyScope, type Rule, type RuleBody } from './rules/rule.ts';
import { RuleIndex } from './rules/rule-index.ts';
import { mapInSteps, type Steps } from './steps.ts';

/** One version of one AccessPolicy, compiled. */
export interface Policy extends Omit<PolicyScope, 'providerKeys' | 'gateways'> {
  readonly audit: boolean;
  readonly clusterWide: boolean;
  /** Undefined without `authentication`. */
  readonly providers: Providers | undefined;
  readonly rules: readonly RuleBody[];
}

/** The policies on one pod, indexed together. */
export interface PolicySet {
  readonly isEmpty: boolean;
  readonly policies: readonly Policy[];
  readonly rules: readonly Rule[];
  readonly allow: RuleIndex;
  /** Those of the Allow rules that ask for a device proof. */
  readonly allowWithProof: RuleIndex;
  readonly deny: RuleIndex;
  readonly providers: Providers;
  readonly tokenLocations: readonly Location[];
  /** The keys of the providers that Deny rules rely on. */
  readonly denyProviderKeys: ReadonlySet<string>;
  readonly allowsEncodedSlashes: boolean;
  readonly asksIam: boolean;
  /** Each policy's `maxStaleness`. */
  readonly stalenessLimitsMs: readonly number[];
  /** Its decisions are only logged, so they may use nothing up. */
  readonly isTrial?: true;
  /** Undefined if no rule judges frames. */
  readonly stomp?: StompRules | undefined;
  /** Only in the set that judges CONNECT. */
  readonly anonymousFrameRules?: readonly Rule[];
}

/** Both sets also read tokens from the CONNECT frame. */
export interface StompRules {
  readonly rules: readonly Rule[];
  /** The HTTP rules, which judge the handshake again as the caller whom CONNECT names. */
  readonly connect: PolicySet;
  readonly frames: PolicySet;
}

/** Takes a validated spec. */
export function* compilePolicy(id: string, spec: AccessPolicySpec): Steps<Policy> {
  return {
    id,
    audit: spec.mode === 'Audit',
    clusterWide: spec.namespaceSelector !== undefined,
    providers: spec.authentication && compileProviders(spec.authentication),
    trustedProxies: compileNetworks(spec.trustedProxies ?? []),
    allowEncodedSlashes: spec.allowEncodedSlashes === true,
    maxStalenessMs: spec.maxStaleness ? durationMs(spec.maxStaleness) : Number.POSITIVE_INFINITY,
    iamCheck: spec.iamCheck && compileIamCheck(spec.iamCheck),
    rules: yield* mapInSteps(spec.rules, compileRule),
  };
}

function compileIamCheck({ url, timeout = '500ms', cacheTtl = '1h' }: IamCheckSpec): IamCheck {
  const settings = { url, timeoutMs: durationMs(timeout), cacheTtlMs: durationMs(cacheTtl) };
  return { key: JSON.stringify(settings), ...settings };
}

/** Treats every policy given as enforced. */
export function* combinePolicies(policies: readonly Policy[], isTrial = false): Steps<PolicySet> {
  const lendable = keysOf(policies.filter(({ clusterWide }) => !clusterWide));
  const providers = providersOf(policies);
  const rules: Rule[] = [];
  for (const policy of policies) {
    const borrows = !policy.providers && !policy.clusterWide;
    const providerKeys = borrows ? lendable : keysOf([policy]);
    const scope: PolicyScope = { ...policy, providerKeys, gateways: providers.headers };
    yield* mapInSteps(policy.rules, (body) => rules.push({ ...body, policy: scope, order: rules.length }));
  }
  function* setOf(chosen: readonly Rule[]): Steps<PolicySet> {
    return { ...(yield* index(chosen, policies, providers)), ...(isTrial && { isTrial }) };
  }
  const frameRules = rules.filter(({ stomp }) => stomp);
  const http = yield* setOf(rules.filter(({ stomp }) => !stomp));
  const anonymousFrameRules = frameRules.filter(({ action, coversAnonymous }) => action === 'Allow' && coversAnonymous);
  return {
    ...http,
    tokenLocations: http.tokenLocations.filter((location) => location.in !== 'stomp'),
    stomp:
      frameRules.length === 0
        ? undefined
        : { rules: frameRules, connect: { ...http, anonymousFrameRules }, frames: yield* setOf(frameRules) },
  };
}

function* index(rules: readonly Rule[], policies: readonly Policy[], providers: Providers): Steps<PolicySet> {
  const allow = rules.filter(({ action }) => action === 'Allow');
  const deny = rules.filter(({ action }) => action === 'Deny');
  return {
    isEmpty: policies.length === 0,
    policies,
    rules,
    allow: yield* RuleIndex.of(allow, false),
    allowWithProof: yield* RuleIndex.of(
      allow.filter(({ proof }) => proof),
      false,
    ),
    deny: yield* RuleIndex.of(deny, true),
    providers,
    tokenLocations: distinct(providers.jwt.flatMap(({ locations }) => locations)),
    denyProviderKeys: new Set(deny.flatMap(({ policy }) => [...policy.providerKeys])),
    allowsEncodedSlashes: policies.some(({ allowEncodedSlashes }) => allowEncodedSlashes),
    asksIam: policies.some(({ iamCheck }) => iamCheck),
    stalenessLimitsMs: policies.map(({ maxStalenessMs }) => maxStalenessMs).filter(Number.isFinite),
  };
}

function providersOf(policies: readonly Policy[]): Providers {
  return {
    jwt: distinct(policies.flatMap(({ providers }) => providers?.jwt ?? [])),
    headers: distinct(policies.flatMap(({ providers }) => providers?.headers ?? [])),
  };
}

function keysOf(policies: readonly Policy[]): Set<string> {
  const { jwt, headers } = providersOf(policies);
  return new Set([...jwt, ...headers].map(({ key }) => key));
}
