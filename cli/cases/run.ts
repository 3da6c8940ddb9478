import { createKeySource } from '../../bus/issuer-keys/key-source.ts';
import type { Clock } from '../../bus/support/clock.ts';
import type { NamespaceView, Verify } from '../../operator/explain/namespace-view.ts';
import type { Mistake } from '../../operator/files/mistake.ts';
import { MistakesError } from '../../operator/files/yaml-file.ts';
import type { Explanation } from '../../policy/explain/explanation.ts';
import type { TestFlags } from '../commands/test.ts';
import { momentAfter, readPolicies, viewOf } from '../explain/offline.ts';
import { isTelling } from '../explain/text.ts';
import type { Expectation } from './case-file.ts';
import { Coverage, type RulePlace } from './coverage.ts';
import { findCaseFiles, readSuite, type Suite } from './suite.ts';

type Value = string | number | null;

export interface Difference {
  field: string;
  expected: Value;
  actual: Value;
}

export interface CaseResult {
  name: string;
  line: number;
  passed: boolean;
  differences: Difference[];
  /** For a case that failed. Its rules are those that matched or nearly did. */
  explanation: Explanation | undefined;
}

export interface Report {
  passed: boolean;
  summary: { cases: number; failed: number; rules: number; unreached: number };
  files: { file: string; cases: CaseResult[] }[];
  unreached: RulePlace[];
}

type RunFlags = Omit<TestFlags, 'output'>;

/** Rejects with the mistakes of all the files, if there are any. */
export async function runCases(paths: readonly string[], flags: RunFlags, clock: Clock): Promise<Report> {
  const coverage = new Coverage();
  const files: Report['files'] = [];
  const mistakes: Mistake[] = [];
  for (const file of await findCaseFiles(paths)) {
    try {
      files.push({ file, cases: await runSuite(await readSuite(file, flags), flags, coverage, clock) });
    } catch (error) {
      if (!(error instanceof MistakesError)) throw new Error(file, { cause: error });
      mistakes.push(...error.mistakes);
    }
  }
  if (mistakes.length > 0) throw new MistakesError(mistakes);

  const results = files.flatMap(({ cases }) => cases);
  const failed = results.filter(({ passed }) => !passed).length;
  const { unreached, total: rules } = coverage;
  const passed = failed === 0 && !(flags.failOnUnreached && unreached.length > 0);
  return { passed, summary: { cases: results.length, failed, rules, unreached: unreached.length }, files, unreached };
}

async function runSuite(suite: Suite, flags: RunFlags, coverage: Coverage, clock: Clock): Promise<CaseResult[]> {
  const { operatorNamespace } = flags;
  const readings = await readPolicies(suite.policies, { defaultNamespace: suite.namespace, operatorNamespace });
  const record = coverage.track(readings);
  const views = new Map<string, NamespaceView>();
  const results: CaseResult[] = [];
  for (const [at, each] of suite.cases.entries()) {
    const { name, line, namespace, namespaceLabels } = each;
    const key = JSON.stringify([namespace, ...namespaceLabels]);
    const view = views.get(key) ?? viewOf(readings, namespace, namespaceLabels);
    views.set(key, view);
    // Were such a token just refused, a case that expects a denial would pass for the wrong reason.
    const message = "holds a token whose issuer's keys are not inline, and no test fetches any: give claims";
    const verify = verifyOffline(clock, () => suite.refusal([{ path: ['cases', at, 'request'], message }]));
    const explained = await view.explain(
      each.question,
      each.labels,
      momentAfter(each.events, each.now ?? clock.now()),
      verify,
    );
    record(explained);
    const differences = differencesFrom(each.expected, explained);
    const passed = differences.length === 0;
    const explanation = passed ? undefined : { ...explained, rules: explained.rules.filter(isTelling) };
    results.push({ name, line, passed, differences, explanation });
  }
  return results;
}

function verifyOffline(clock: Clock, needsNetwork: () => Error): Verify {
  const ignore = (): void => {};
  const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  const refuse = (): Promise<never> => Promise.reject(needsNetwork());
  return (spec, token) =>
    spec.jwks === undefined
      ? refuse()
      : createKeySource(spec, { clock, logger, fetchJson: refuse, onFetch: ignore }).verify(token);
}

function differencesFrom(expected: Expectation, explained: Explanation): Difference[] {
  const { decision, status, code, rule, policy, policyNamespace, audit } = explained;
  const actual: Record<string, Value> = {
    decision,
    status,
    code,
    rule,
    policy: policy !== null && expected.policy?.includes('/') ? `${policyNamespace}/${policy}` : policy,
    audit: audit?.decision ?? decision,
  };
  return Object.entries(expected)
    .map(([field, wanted]) => ({ field, expected: wanted, actual: actual[field] ?? null }))
    .filter((each) => each.expected !== each.actual);
}
