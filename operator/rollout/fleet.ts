import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../bus/support/clock.ts';
import { selects } from '../../policy/labels.ts';
import type { Model, ModelEntry } from '../model.ts';
import type { RunningSidecar } from './confirmation.ts';
import type { Pod } from './pods.ts';
import { Poller } from './poller.ts';
import type { FetchReport, SidecarReport } from './sidecar-report.ts';

/** How far one resource has got on the pods that it selects. The lists hold `namespace/name`. */
export interface Rollout {
  /** The selected pods that have a sidecar and an address. */
  sidecars: number;
  /** Those of them that hold the version in force. */
  enforcing: number;
  /** Some have not been asked yet. */
  partial: boolean;
  /** With a sidecar, but not yet scheduled or networked. */
  pending: number;
  lagging: string[];
  refusing: { pod: string; error: string }[];
  inAuditMode: string[];
  ungated: string[];
  /** An ungated pod belongs to a workload that has gated ones too. */
  midInjection: boolean;
}

export interface FleetOptions {
  model: Model;
  fetchReport: FetchReport;
  /** What is known of this namespace's pods has changed. */
  onChange: (namespace: string) => void;
  clock: Clock;
}

/** The cluster's pods, and what each one's sidecar says that it enforces. */
export class Fleet {
  readonly #options: FleetOptions;
  readonly #byNamespace = new Map<string, Map<string, Pod>>();
  /** With terminating pods, which status leaves out, but which still hold connections. */
  readonly #running = new Map<string, RunningSidecar>();
  readonly #poller: Poller;
  #known = false;

  constructor(options: FleetOptions) {
    this.#options = options;
    this.#poller = new Poller({
      ...options,
      isSettled: (pod, report) => this.#isSettled(pod, report),
      onChange: ({ namespace }) => options.onChange(namespace),
    });
  }

  /** The pods have been listed. */
  get known(): boolean {
    return this.#known;
  }

  reset(pods: readonly Pod[]): void {
    const present = new Set(pods.map(({ uid }) => uid));
    for (const pod of this.#allPods()) if (!present.has(pod.uid)) this.remove(pod);
    this.#running.clear();
    for (const pod of pods) this.apply(pod);
    this.#known = true;
  }

  apply(pod: Pod): void {
    const { uid, ip } = pod;
    if (ip === undefined || !pod.sidecarIsRunning) this.#running.delete(uid);
    else this.#running.set(uid, { name: nameOf(pod), fetchReport: () => this.#options.fetchReport(ip) });
    // A terminating pod serves until it ends, so one without a sidecar is still a way past the gate.
    if (pod.leaving && (pod.hasSidecar || ip === undefined)) return this.#leaveOut(pod);
    const pods = this.#byNamespace.get(pod.namespace) ?? new Map<string, Pod>();
    if (isDeepStrictEqual(pods.get(pod.uid), pod)) return;
    this.#byNamespace.set(pod.namespace, pods.set(pod.uid, pod));
    this.#poller.hurry(pod);
    this.#options.onChange(pod.namespace);
  }

  remove(pod: Pod): void {
    this.#running.delete(pod.uid);
    this.#leaveOut(pod);
  }

  runningSidecars(): RunningSidecar[] | undefined {
    return this.#known ? [...this.#running.values()] : undefined;
  }

  hasSidecarsIn(namespace: string): boolean {
    return this.#podsIn(namespace).some(({ hasSidecar }) => hasSidecar);
  }

  /** The namespace's state has changed: asks the sidecars that it concerns. */
  expectChange(namespace: string): void {
    const entries = this.#options.model.entriesIn(namespace);
    for (const pod of this.#podsIn(namespace)) {
      const report = this.#poller.reportOf(pod);
      if (typeof report !== 'object' || !this.#isSettled(pod, report, entries)) this.#poller.hurry(pod);
    }
  }

  /** Whether every sidecar that answers trusts a key. */
  trusts(keyId: string): boolean {
    const trusts = (pod: Pod): boolean => {
      const report = this.#poller.reportOf(pod);
      return report === 'unreachable' || report?.trustedKeys?.includes(keyId) === true;
    };
    return this.#known && this.#allPods().every((pod) => !pod.hasSidecar || pod.ip === undefined || trusts(pod));
  }

  rolloutOf(entry: ModelEntry): Rollout {
    const pods = this.#options.model
      .namespacesOf(entry)
      .flatMap((name) => this.#podsIn(name))
      .filter((pod) => appliesTo(entry, pod));
    const gated = pods.filter(({ hasSidecar }) => hasSidecar);
    const ungated = pods.filter(({ hasSidecar }) => !hasSidecar);
    const started = gated
      .filter(({ ip }) => ip !== undefined)
      .map((pod) => ({ pod, report: this.#poller.reportOf(pod) }));
    const answered = started.flatMap(({ pod, report }) => (typeof report === 'object' ? [{ pod, report }] : []));
    const lagging = started.filter(({ report }) => typeof report !== 'object' || !holds(report, entry));
    const gatedWorkloads = new Set(gated.map(({ workload }) => workload));
    return {
      sidecars: started.length,
      enforcing: started.length - lagging.length,
      partial: started.some(({ report }) => report === undefined),
      pending: gated.length - started.length,
      lagging: lagging.map(({ pod }) => nameOf(pod)).sort(),
      refusing: answered.flatMap(({ pod, report }) => {
        const error = report.resources.find(({ uid }) => uid === entry.resource.uid)?.error;
        return error === undefined ? [] : [{ pod: nameOf(pod), error }];
      }),
      inAuditMode: answered
        .filter(({ report }) => report.mode === 'audit')
        .map(({ pod }) => nameOf(pod))
        .sort(),
      ungated: ungated.map(nameOf).sort(),
      midInjection: ungated.some(({ workload }) => gatedWorkloads.has(workload)),
    };
  }

  stop(): void {
    this.#poller.stop();
  }

  #leaveOut(pod: Pod): void {
    const pods = this.#byNamespace.get(pod.namespace);
    if (!pods?.delete(pod.uid)) return;
    if (pods.size === 0) this.#byNamespace.delete(pod.namespace);
    this.#poller.forget(pod);
    this.#options.onChange(pod.namespace);
  }

  #isSettled(pod: Pod, report: SidecarReport, entries = this.#options.model.entriesIn(pod.namespace)): boolean {
    return report.ready && entries.every((entry) => !entry.good || !appliesTo(entry, pod) || holds(report, entry));
  }

  #podsIn(namespace: string): Pod[] {
    return [...(this.#byNamespace.get(namespace)?.values() ?? [])];
  }

  #allPods(): Pod[] {
    return [...this.#byNamespace.keys()].flatMap((namespace) => this.#podsIn(namespace));
  }
}

function appliesTo({ good, resource }: ModelEntry, { labels }: Pod): boolean {
  return selects(good ? good.valid.spec.selector : resource.remains.selector, labels);
}

function holds({ resources }: SidecarReport, { resource, good }: ModelEntry): boolean {
  return (
    good !== undefined &&
    resources.some(({ uid, generation }) => uid === resource.uid && generation === good.generation)
  );
}

function nameOf({ namespace, name }: Pod): string {
  return `${namespace}/${name}`;
}
