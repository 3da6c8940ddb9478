import { dirname, isAbsolute, join } from 'node:path';
import { listFiles } from '../../operator/files/list-files.ts';
import { readYamlFile, type YamlFile } from '../../operator/files/yaml-file.ts';
import { parseEvents, type SubmittedEvent } from '../../policy/events/intake.ts';
import { contradictionIn, type Question } from '../../policy/explain/explanation.ts';
import { isJsonObject } from '../../policy/json.ts';
import type { Labels } from '../../policy/labels.ts';
import type { FieldPath, Problem } from '../../policy/problem.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import { closestName } from '../../policy/spelling.ts';
import type { TestFlags } from '../commands/test.ts';
import { describeRequest } from '../explain/text.ts';
import { type CaseFile, caseFile, type Expectation, type TestCase } from './case-file.ts';

const CASE_FILE = /\.test\.(ya?ml|json)$/i;

/** A case with all that it takes from its file. */
export interface Case {
  name: string;
  line: number;
  question: Question;
  namespace: string;
  namespaceLabels: Labels;
  labels: Labels;
  events: SubmittedEvent[];
  now: number | undefined;
  expected: Expectation;
}

export interface Suite extends Pick<YamlFile, 'refusal'> {
  file: string;
  policies: string[];
  namespace: string;
  cases: Case[];
}

/** A path that yields nothing is an error, or a mistyped name would pass in CI. */
export async function findCaseFiles(paths: readonly string[]): Promise<string[]> {
  const files = new Set<string>();
  for (const path of paths) {
    const listed = await listFiles([path]);
    const unlisted = listed.find(({ failure }) => failure !== undefined);
    if (unlisted) throw new Error(`${unlisted.file}: ${unlisted.failure}`);
    const found = listed.filter(({ file }) => file === path || CASE_FILE.test(file));
    if (found.length === 0) throw new Error(`there is no *.test.yaml file in ${path}`);
    for (const { file } of found) files.add(file);
  }
  return [...files];
}

/** Rejects with a MistakesError. */
export async function readSuite(file: string, flags: Pick<TestFlags, 'policies' | 'namespace'>): Promise<Suite> {
  const { value, refusal, lineOf } = await readYamlFile(file);
  if (isJsonObject(value) && 'apiVersion' in value && !('cases' in value)) {
    throw refusal([{ path: [], message: 'is a resource: give a file of cases, which names it in policies' }]);
  }
  const parsed = parseWith(caseFile, value);
  if (parsed.problems) throw refusal(parsed.problems);
  const own = parsed.value;

  const problems: Problem[] = [];
  const named = [own.policies ?? []].flat().map((path) => (isAbsolute(path) ? path : join(dirname(file), path)));
  const policies = flags.policies ?? named;
  if (policies.length === 0) problems.push({ path: ['policies'], message: 'is required, unless --policies is given' });
  const namespace = own.namespace ?? flags.namespace ?? 'default';
  const common = eventsAt(['events'], own.events, problems);
  const cases = own.cases.map((each, index): Case => {
    const at = ['cases', index];
    const question = questionAt(at, each, own, problems);
    const now = each.now ?? own.now;
    return {
      name: each.name ?? `${describeRequest(question)}${each.as ? ` as ${each.as}` : ''}`,
      line: lineOf(at),
      question,
      namespace: each.namespace ?? namespace,
      namespaceLabels: new Map(Object.entries(each.namespaceLabels ?? own.namespaceLabels ?? {})),
      labels: new Map(Object.entries(each.labels ?? own.labels ?? {})),
      events: [...common, ...eventsAt([...at, 'events'], each.events, problems)],
      now: now === undefined ? undefined : Date.parse(now),
      expected: typeof each.expect === 'string' ? { decision: each.expect } : each.expect,
    };
  });
  if (problems.length > 0) throw refusal(problems);
  return { file, policies, namespace, cases, refusal };
}

function eventsAt(at: FieldPath, given: CaseFile['events'], problems: Problem[]): SubmittedEvent[] {
  if (!given?.length) return [];
  const parsed = parseEvents(given);
  if ('events' in parsed) return parsed.events;
  problems.push(...parsed.problems.map(({ path, message }) => ({ path: [...at, ...path], message })));
  return [];
}

/** A request's own claims are laid over those of its identity. */
function questionAt(
  at: FieldPath,
  { as, request }: TestCase,
  { identities = {} }: CaseFile,
  problems: Problem[],
): Question {
  const [method = '', path = ''] = typeof request === 'string' ? request.split(/ +/) : [];
  const given: Question = typeof request === 'string' ? { method, path } : request;
  const question = as === undefined ? given : { ...given, claims: { ...identities[as], ...given.claims } };
  if (as !== undefined && !Object.hasOwn(identities, as)) {
    const meant = closestName(as, Object.keys(identities));
    problems.push({
      path: [...at, 'as'],
      message: `is none of the identities${meant ? `: did you mean ${meant}?` : ''}`,
    });
  }
  const contradiction = contradictionIn(question);
  if (contradiction) problems.push({ path: [...at, 'request'], message: contradiction });
  return question;
}
