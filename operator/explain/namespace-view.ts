import { CredentialReader, type OpenKeys } from '../../bus/issuer-keys/credential-reader.ts';
import type { KeySource, KeySourceSpec } from '../../bus/issuer-keys/key-source.ts';
import type { LabelSelector } from '../../crds/common.ts';
import type { Moment } from '../../policy/decide.ts';
import { exchangeFor } from '../../policy/explain/exchange.ts';
import { explainOnPod } from '../../policy/explain/explain.ts';
import type { Explanation, Question } from '../../policy/explain/explanation.ts';
import type { StandIn } from '../../policy/explain/stand-in.ts';
import { listed, shortened } from '../../policy/explain/wording.ts';
import { parseJson } from '../../policy/json.ts';
import { type Labels, selects } from '../../policy/labels.ts';
import { namespaceState } from '../../policy/namespace-state.ts';
import { NamespacePolicies, type PodPolicies } from '../../policy/pod-policies.ts';
import { formatProblem } from '../../policy/problem.ts';
import { isAudit, type Model, type ModelEntry, selectorOf } from '../model.ts';

/** Checks a token's signature by an issuer's keys. */
export type Verify = (spec: KeySourceSpec, token: string) => ReturnType<KeySource['verify']>;

/** One namespace of a model as it stands, read as its sidecars read it. */
export class NamespaceView {
  readonly #namespace: string;
  readonly #entries: readonly ModelEntry[];
  readonly #policies: NamespacePolicies;

  constructor(model: Model, namespace: string) {
    this.#namespace = namespace;
    this.#entries = model.entriesIn(namespace);
    this.#policies = new NamespacePolicies(namespace);
    this.#policies.update(namespaceState.parse(parseJson(model.states.get(namespace) ?? '{"resources":[]}')));
  }

  forPod(labels: Labels): PodPolicies {
    return this.#policies.forPod(labels);
  }

  async explain(question: Question, labels: Labels, moment: Moment, verify: Verify): Promise<Explanation> {
    const pod = this.forPod(labels);
    const widest = pod.audited ?? pod.enforced;
    const exchange = exchangeFor(question, widest, moment);
    const reader = new CredentialReader(keysTrusting(exchange.standIn, verify));
    reader.use(widest.providers.jwt);
    const readCredentials = reader.credentials.bind(reader);
    const explained = await explainOnPod(pod, { question, exchange, moment, readCredentials });
    const policies = this.#entries.filter(({ resource }) => resource.kind === 'AccessPolicy');
    return {
      ...explained,
      pod: { namespace: this.#namespace, labels: Object.fromEntries(labels) },
      policies: policies.map((entry) => selectionBy(entry, labels)),
      notes: [...this.#entries.flatMap((entry) => noteIfInvalid(entry, labels)), ...explained.notes],
    };
  }
}

function keysTrusting(standIn: StandIn | undefined, verify: Verify): OpenKeys {
  return (spec) => ({
    verify: (token) => (token === standIn?.token ? Promise.resolve(standIn) : verify(spec, token)),
    version: 0,
    close(): void {},
  });
}

function selectionBy(entry: ModelEntry, labels: Labels): Explanation['policies'][number] {
  const { resource } = entry;
  const selector = selectorOf(entry);
  const selected = selects(selector, labels);
  const invalid = resource.valid ? undefined : 'is invalid';
  const detail = selected ? invalid : `wants ${describeSelector(selector)}`;
  return { policy: `${resource.namespace}/${resource.name}`, selected, audit: isAudit(entry), detail };
}

function describeSelector({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): string {
  const equalities = Object.entries(matchLabels).map(([key, value]) => `${key}=${value}`);
  const expressions = matchExpressions.map(({ key, operator, values }) =>
    values?.length ? `${key} ${operator} (${values.join(', ')})` : `${key} ${operator}`,
  );
  return listed([...equalities, ...expressions], 'and');
}

function noteIfInvalid(entry: ModelEntry, labels: Labels): string[] {
  const { resource, good, json } = entry;
  const isMeant = selects(selectorOf(entry), labels) || selects(resource.remains.selector, labels);
  if (resource.valid || !isMeant) return [];
  const unversioned = json === undefined ? 'it is ignored' : 'it denies every request';
  const effect = good ? 'its last good version is in force' : unversioned;
  const problems = shortened(resource.problems.map(formatProblem).join('; '));
  const stop = /[.?]$/.test(problems) ? '' : '.';
  return [`The ${resource.kind} ${resource.namespace}/${resource.name} is invalid, so ${effect}: ${problems}${stop}`];
}
