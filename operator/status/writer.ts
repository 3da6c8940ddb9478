import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { API_VERSION } from '../../crds/common.ts';
import type { Condition, ResourceStatus } from '../../crds/status.ts';
import { resourceKey } from '../../policy/namespace-state.ts';
import { hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import { resourcePath } from '../kubernetes/objects.ts';
import { Reconciler } from '../kubernetes/reconciler.ts';
import type { Model, ModelEntry } from '../model.ts';
import type { Fleet } from '../rollout/fleet.ts';
import { TROUBLE } from './findings.ts';
import { summarize } from './summary.ts';

/** Long enough for a change to be published and enforced first, so that it usually costs one write. */
const SETTLE_MS = 300;

export interface StatusWriterOptions {
  client: KubernetesClient;
  model: Model;
  /** What the API server has, by resource key. */
  statuses: Map<string, ResourceStatus>;
  isPublished: (namespace: string) => boolean;
  /** Undefined where the sidecars do not run in pods. */
  fleet: Fleet | undefined;
  clock: Clock;
  logger: Logger;
}

/** Writes the statuses that differ from what the API server has, and an Event for each new trouble. */
export class StatusWriter {
  readonly #options: StatusWriterOptions;
  readonly #queue: Reconciler;

  constructor(options: StatusWriterOptions) {
    this.#options = options;
    const reconcile = (key: string, signal: AbortSignal): Promise<void> => this.#write(key, signal);
    this.#queue = new Reconciler({ ...options, task: 'write status', settleMs: SETTLE_MS, reconcile });
  }

  review(key: string): void {
    this.#queue.review(key);
  }

  reviewNamespace(namespace: string): void {
    for (const { resource } of this.#options.model.entriesIn(namespace)) this.review(resourceKey(resource));
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  async #write(key: string, signal: AbortSignal): Promise<void> {
    const { client, model, statuses, isPublished, fleet, clock } = this.#options;
    const entry = model.entries.get(key);
    if (!entry || !model.isOpen || fleet?.known === false) return;
    const previous = statuses.get(key) ?? {};
    const rollout = fleet?.rolloutOf(entry);
    // A new leader knows less than the status does, until it has asked every sidecar once.
    if (rollout?.partial && previous.observedGeneration === entry.resource.generation) return;
    const published = model.namespacesOf(entry).every((name) => model.states.has(name) && isPublished(name));
    const status = summarize(entry, published, previous, clock.now(), rollout);
    if (isDeepStrictEqual({ ...previous, ...status }, previous)) return;
    try {
      // The uid keeps this status off a new resource of the same name.
      const body = { metadata: { uid: entry.resource.uid }, status };
      await client.request('PATCH', `${resourcePath(entry.resource)}/status`, { body, signal });
    } catch (error) {
      if (hasStatus(error, 404)) return;
      throw error;
    }
    if (statuses.get(key) === previous) statuses.set(key, status);
    for (const condition of newTrouble(previous, status)) await this.#warn(entry, condition, signal);
  }

  /** The status holds the same, so an Event that fails is not tried again. */
  async #warn({ resource }: ModelEntry, { reason, message }: Condition, signal: AbortSignal): Promise<void> {
    const { client, clock, logger } = this.#options;
    const { kind, namespace, name, uid } = resource;
    const time = new Date(clock.now()).toISOString();
    const body = {
      metadata: { generateName: `${name.slice(0, 50).replace(/\W+$/, '')}-` },
      involvedObject: { apiVersion: API_VERSION, kind, namespace, name, uid },
      type: 'Warning',
      reason,
      message,
      source: { component: 'portcullis' },
      firstTimestamp: time,
      lastTimestamp: time,
      count: 1,
    };
    await client.request('POST', `/api/v1/namespaces/${namespace}/events`, { body, signal }).catch((error: unknown) => {
      logger.warn({ resource: resourceKey(resource), cause: describeError(error) }, 'cannot record an Event');
    });
  }
}

function newTrouble(previous: ResourceStatus, status: ResourceStatus): Condition[] {
  const idOf = ({ reason, observedGeneration }: Condition): string => `${reason} ${observedGeneration}`;
  const known = new Set(previous.conditions?.map(idOf));
  const fresh = status.conditions?.filter((each) => TROUBLE.has(each.reason) && !known.has(idOf(each))) ?? [];
  return [...new Map(fresh.map((each) => [each.reason, each])).values()];
}
