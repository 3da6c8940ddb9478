import { fetchJson } from '../../bus/issuer-keys/fetch-json.ts';
import { systemClock as clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import { KeyPool } from '../../operator/explain/key-pool.ts';
import type { FileReading } from '../../operator/files/read.ts';
import { readYamlFile } from '../../operator/files/yaml-file.ts';
import { parseEvents, type SubmittedEvent } from '../../policy/events/intake.ts';
import { type Explanation, explanation, type LiveQuestion, type Question } from '../../policy/explain/explanation.ts';
import { withOperator } from '../client/connection.ts';
import { contextNamespace, offlineNamespace } from '../client/context-namespace.ts';
import type { ExplainFlags } from '../commands/explain.ts';
import { DEFAULT_OPERATOR_NAMESPACE } from '../flags.ts';
import { print, printJson, styles } from '../terminal.ts';
import { momentAfter, readPolicies, viewOf } from './offline.ts';
import { questionFrom } from './question.ts';
import { formatExplanation } from './text.ts';

const ONLY_WITH_FILES = {
  namespaceLabels: '--namespace-labels',
  events: '--events',
  now: '--now',
  maxTokenAge: '--max-token-age',
};

/** True if the request is allowed. */
export async function showExplanation(method: string, path: string, flags: ExplainFlags): Promise<boolean> {
  const question = await questionFrom(method, path, flags);
  const explained = await (flags.policies ? fromFiles(question, flags.policies, flags) : fromOperator(question, flags));
  if (flags.output === 'json') printJson(explained);
  else print(formatExplanation(question, explained, styles(), flags.all).join('\n'));
  return explained.decision === 'allow';
}

async function fromFiles(question: Question, paths: readonly string[], flags: ExplainFlags): Promise<Explanation> {
  const namespace = (await offlineNamespace(flags)) ?? 'default';
  const { operatorNamespace = DEFAULT_OPERATOR_NAMESPACE, labels = new Map() } = flags;
  const readings = await readPolicies(paths, { defaultNamespace: namespace, operatorNamespace });
  const events = flags.events === undefined ? [] : await readEvents(flags.events);
  const moment = momentAfter(events, flags.now ?? clock.now(), flags.maxTokenAge);
  const view = viewOf(readings, namespace, flags.namespaceLabels);

  const notes: string[] = [];
  const keys = new KeyPool({ clock, fetchJson, logger: notingFailures(notes) });
  const explained = await view.explain(question, labels, moment, keys.verify).finally(() => keys.close());
  const policies = [...explained.policies, ...policiesElsewhere(readings, explained, namespace)];
  return { ...explained, policies, notes: [...explained.notes, ...notes] };
}

/** A forgotten flag is the likeliest reason why a policy of these files does not apply. */
function policiesElsewhere(
  readings: readonly FileReading[],
  { policies }: Explanation,
  here: string,
): Explanation['policies'] {
  const applying = new Set(policies.map(({ policy }) => policy));
  return readings
    .flatMap(({ resources }) => resources)
    .flatMap(({ namespace, name, valid }) => {
      const policy = `${namespace}/${name}`;
      if (valid?.kind !== 'AccessPolicy' || applying.has(policy)) return [];
      const detail = valid.spec.namespaceSelector
        ? `its namespaceSelector misses ${here} (--namespace-labels)`
        : 'is in another namespace (--namespace)';
      return [{ policy, selected: false, audit: valid.spec.mode === 'Audit', detail }];
    });
}

/** Here the fetch is the user's own, so they may know why it failed. */
function notingFailures(notes: string[]): Logger {
  const ignore = (): void => {};
  const warn: Logger['warn'] = ({ issuer, error }) =>
    notes.push(`The keys of ${String(issuer)} cannot be fetched from here (${String(error)}). Claims need none.`);
  return { debug: ignore, info: ignore, warn, error: ignore };
}

async function readEvents(file: string): Promise<SubmittedEvent[]> {
  const { value, refusal } = await readYamlFile(file);
  if (Array.isArray(value) && value.length === 0) return [];
  const parsed = parseEvents(value);
  if ('problems' in parsed) throw refusal(parsed.problems);
  return parsed.events;
}

async function fromOperator(request: Question, flags: ExplainFlags): Promise<Explanation> {
  const misplaced = Object.entries(ONLY_WITH_FILES).find(([name]) => name in flags);
  if (misplaced) throw new Error(`${misplaced[1]} goes with --policies: a running operator has its own`);
  // The call that follows says what is wrong with a kubeconfig.
  const ofContext = flags.api ? undefined : await contextNamespace(flags).catch(() => undefined);
  const body: LiveQuestion = {
    namespace: flags.namespace ?? ofContext ?? 'default',
    workload: flags.workload,
    labels: flags.labels && Object.fromEntries(flags.labels),
    request,
  };
  const answer = explanation.safeParse(await withOperator(flags, (call) => call('POST', '/v1/explain', { body })));
  if (!answer.success) throw new Error('the answer is no explanation: is that the operator, and of this version?');
  return answer.data;
}
