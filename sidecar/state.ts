import { isDeepStrictEqual } from 'node:util';
import { Replica, type ReplicaObserver, type ReplicaOptions, type TopicStatus } from '../bus/follow/replica.ts';
import { specDigest } from '../bus/log/spec-digest.ts';
import type { Cancel } from '../bus/support/clock.ts';
import { describeError } from '../bus/support/logger.ts';
import type { EventState } from '../policy/events/state.ts';
import type { Labels } from '../policy/labels.ts';
import { type NamespaceState, resourceKey } from '../policy/namespace-state.ts';
import { NamespacePolicies, type PodPolicies, type ResourceReport } from '../policy/pod-policies.ts';
import { RULES_PER_TURN, type Steps } from '../policy/steps.ts';
import type { Authenticator } from './auth/authenticator.ts';
import type { GateState } from './gate/judge.ts';

export interface SidecarStateOptions extends Omit<ReplicaOptions, 'observer'> {
  labels: Labels;
  authenticator: Authenticator;
  observer: Omit<ReplicaObserver, 'onPolicies'>;
}

export interface HeldResource extends ResourceReport {
  /** Of the spec in force, where there is no generation to name it by. */
  digest?: string | undefined;
}

/** Anyone who reaches the admin port can read this, so it names no user. */
export interface StateStatus {
  ready: boolean;
  namespace: string;
  stateAgeSeconds: number | undefined;
  topics: { policy: TopicStatus; events: TopicStatus };
  resources: readonly HeldResource[];
}

/** The log, narrowed to one pod and compiled. */
export class SidecarState implements GateState {
  readonly #options: SidecarStateOptions;
  readonly #namespacePolicies: NamespacePolicies;
  readonly #replica: Replica;
  readonly #listeners: (() => void)[] = [];
  #labels: Labels;
  #pod: PodPolicies | undefined;
  #digests = new Map<string, string>();
  #published: NamespaceState | undefined;
  #work: Steps<void> | undefined;
  #cancelTurn: Cancel | undefined;
  /** Before that no request waits, and the sidecar must not become ready with a state that it has yet to compile. */
  #isServing = (): boolean => false;

  constructor(options: SidecarStateOptions) {
    this.#options = options;
    this.#labels = options.labels;
    this.#namespacePolicies = new NamespacePolicies(options.namespace);
    const onPolicies: ReplicaObserver['onPolicies'] = (state) => {
      this.#published = state;
      this.#compile();
    };
    this.#replica = new Replica({ ...options, observer: { ...options.observer, onPolicies } });
    this.#isServing = () => this.#replica.ready;
  }

  get policies(): PodPolicies | undefined {
    return this.#replica.ready ? this.#pod : undefined;
  }

  get latest(): PodPolicies | undefined {
    return this.#pod;
  }

  get labels(): Labels {
    return this.#labels;
  }

  get events(): EventState {
    return this.#replica.events;
  }

  get ageMs(): number {
    return this.#replica.ageMs;
  }

  onPolicies(listener: () => void): void {
    this.#listeners.push(listener);
  }

  status(): StateStatus {
    return {
      ready: this.policies !== undefined,
      namespace: this.#options.namespace,
      stateAgeSeconds: Number.isFinite(this.ageMs) ? this.ageMs / 1000 : undefined,
      topics: { policy: this.#replica.status('policy'), events: this.#replica.status('events') },
      resources: (this.policies?.reports ?? []).map((report) =>
        report.error === undefined ? { ...report, digest: this.#digests.get(resourceKey(report)) } : report,
      ),
    };
  }

  relabel(labels: Labels): void {
    if (isDeepStrictEqual(labels, this.#labels)) return;
    this.#labels = labels;
    this.#options.logger.info({}, "the pod's labels changed");
    this.#compile();
  }

  stop(): Promise<void> {
    this.#cancelTurn?.();
    return this.#replica.stop();
  }

  #compile(): void {
    if (this.#work) return;
    this.#work = this.#catchUp();
    this.#takeTurn(this.#work);
  }

  /** What has begun is finished, or a stream of changes would keep every one of them out of force. */
  *#catchUp(): Steps<void> {
    let state: NamespaceState | undefined;
    let labels: Labels | undefined;
    try {
      while (this.#published && (state !== this.#published || labels !== this.#labels)) {
        [state, labels] = [this.#published, this.#labels];
        yield* this.#namespacePolicies.updateInSteps(state);
        const pod = yield* this.#namespacePolicies.forPodInSteps(labels);
        this.#digests = digestsOf(state);
        this.#enforce(pod);
      }
    } catch (error) {
      this.#pod = undefined;
      this.#options.logger.error({ cause: describeError(error) }, 'cannot compile the policies; refusing requests');
    }
    this.#work = undefined;
  }

  #takeTurn(work: Steps<void>): void {
    for (let rules = 0; rules < RULES_PER_TURN || !this.#isServing(); ) {
      const step = work.next();
      if (step.done) return;
      rules += step.value;
    }
    this.#cancelTurn = this.#options.clock.after(0, () => this.#takeTurn(work));
  }

  #enforce(pod: PodPolicies): void {
    const { authenticator, logger } = this.#options;
    authenticator.use((pod.audited ?? pod.enforced).providers.jwt);
    this.#pod = pod;
    for (const listener of this.#listeners) listener();
    logger.info({ resources: pod.reports.length }, 'policies changed');
    if (pod.enforced.isEmpty) logger.warn({}, 'no enforced policy selects this pod, so every request is denied');
    for (const { kind, namespace, name, error } of pod.reports) {
      if (error) logger.error({ kind, resource: `${namespace}/${name}`, cause: error }, 'a resource is invalid');
    }
  }
}

function digestsOf({ resources }: NamespaceState): Map<string, string> {
  const fromFiles = resources.filter(({ generation }) => generation === undefined);
  return new Map(fromFiles.map((each) => [resourceKey(each), specDigest(each.spec)]));
}
