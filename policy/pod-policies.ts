import type { LabelSelector } from '../crds/common.ts';
import { isKind } from '../crds/kinds.ts';
import { type Chain, compileChain, inRunningOrder } from './chain.ts';
import { ConditionLoader } from './condition-loader.ts';
import { type Labels, selects } from './labels.ts';
import { type NamespaceState, PUBLISHED_FIELDS, type PublishedResource, resourceKey } from './namespace-state.ts';
import { combinePolicies, compilePolicy, type Policy, type PolicySet } from './policy-set.ts';
import { formatProblem } from './problem.ts';
import { finish, type Steps } from './steps.ts';
import { checkSpecInSteps, remainsOf, type ValidSpec } from './validate.ts';

/** Writing and comparing this much JSON takes about as long as checking one rule. */
const CHARACTERS_PER_RULE = 4096;

export interface ResourceReport {
  kind: string;
  namespace: string;
  name: string;
  uid: string | undefined;
  /** The generation in force here. Undefined for files, and where no version is. */
  generation: number | undefined;
  /** Why the published version is not in force. */
  error: string | undefined;
}

/** Everything in force on one pod. It is replaced whole, never changed. */
export interface PodPolicies {
  readonly enforced: PolicySet;
  /** What would be in force if the Audit policies were enforced too. Undefined if there is none. */
  readonly audited: PolicySet | undefined;
  readonly chains: readonly Chain[];
  readonly reports: readonly ResourceReport[];
}

interface Version {
  readonly generation: number | undefined;
  readonly selector: LabelSelector | undefined;
  /** Compiled on first use: most of a namespace's resources select other pods. */
  readonly compile: () => Steps<Policy | Chain>;
}

interface Entry {
  readonly published: PublishedResource;
  readonly text: string;
  readonly good: Version | undefined;
  readonly inForce: Version | undefined;
  readonly error: string | undefined;
}

/** A namespace's resources as a sidecar knows them. Only what changed is validated and compiled again. */
export class NamespacePolicies {
  readonly #namespace: string;
  readonly #conditions = new ConditionLoader();
  #entries = new Map<string, Entry>();

  constructor(namespace: string) {
    this.#namespace = namespace;
  }

  update(state: NamespaceState): void {
    finish(this.updateInSteps(state));
  }

  forPod(labels: Labels): PodPolicies {
    return finish(this.forPodInSteps(labels));
  }

  /** Nothing changes before the last step. */
  *updateInSteps({ resources }: NamespaceState): Steps<void> {
    const entries = new Map<string, Entry>();
    for (const published of resources) {
      const key = resourceKey(published);
      const known = this.#entries.get(key);
      const text = JSON.stringify(published);
      yield text.length / CHARACTERS_PER_RULE;
      const lastGood = known?.published.uid === published.uid ? known?.good : undefined;
      entries.set(key, known?.text === text ? known : yield* this.#read(published, text, lastGood));
    }
    this.#entries = entries;
  }

  *forPodInSteps(labels: Labels): Steps<PodPolicies> {
    const selecting = [...this.#entries.values()].filter(({ inForce, published, error }) => {
      const meantForPod = error !== undefined && selects(remainsOf(published.kind, published.spec).selector, labels);
      return meantForPod || (inForce && selects(inForce.selector, labels));
    });
    const compiled: (Policy | Chain)[] = [];
    for (const { inForce } of selecting) {
      if (inForce && selects(inForce.selector, labels)) compiled.push(yield* inForce.compile());
    }
    const policies = compiled.filter((each) => 'rules' in each);
    return {
      enforced: yield* combinePolicies(policies.filter(({ audit }) => !audit)),
      audited: policies.some(({ audit }) => audit) ? yield* combinePolicies(policies, true) : undefined,
      chains: inRunningOrder(compiled.filter((each) => 'match' in each)),
      reports: selecting.map(({ published: { kind, namespace, name, uid }, good, error }) => {
        return { kind, namespace, name, uid, generation: good?.generation, error };
      }),
    };
  }

  *#read(published: PublishedResource, text: string, lastGood: Version | undefined): Steps<Entry> {
    const id = `${published.namespace}/${published.name}`;
    yield* this.#conditions.loadFor(published.spec);
    const outcome = yield* validate(published);
    if (typeof outcome !== 'string') {
      const good = version(published.generation, outcome.spec.selector, () => compileSpec(id, outcome));
      return { published, text, good, inForce: good, error: undefined };
    }
    const { selector, audit } = remainsOf(published.kind, published.spec);
    const closesPods = !audit && published.namespace === this.#namespace;
    const denyAll = version(undefined, selector, () =>
      compilePolicy(id, { mode: 'Enforce', rules: [{ name: '(invalid resource)', action: 'Deny' }] }),
    );
    return { published, text, good: lastGood, inForce: lastGood ?? (closesPods ? denyAll : undefined), error: outcome };
  }
}

function* compileSpec(id: string, { kind, spec }: ValidSpec): Steps<Policy | Chain> {
  return kind === 'AccessPolicy' ? yield* compilePolicy(id, spec) : compileChain(id, spec);
}

function* validate(published: PublishedResource): Steps<ValidSpec | string> {
  if (published.invalid) return 'the operator found it invalid';
  if (!isKind(published.kind)) return 'this sidecar does not know its kind';
  const unknown = Object.keys(published).find((field) => !PUBLISHED_FIELDS.has(field));
  if (unknown) return `this sidecar does not know the field ${unknown}`;
  const { valid, problems } = yield* checkSpecInSteps(published.kind, published.spec);
  return valid ?? problems.map(formatProblem).join('; ');
}

function version(
  generation: number | undefined,
  selector: LabelSelector | undefined,
  compile: Version['compile'],
): Version {
  let compiled: Policy | Chain | undefined;
  function* compileOnce(): Steps<Policy | Chain> {
    return (compiled ??= yield* compile());
  }
  return { generation, selector, compile: compileOnce };
}
