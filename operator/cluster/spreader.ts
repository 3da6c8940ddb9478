import type { Clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import { hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import { type ListWatch, listAndWatch } from '../kubernetes/list-watch.ts';
import type { DataObject } from '../kubernetes/objects.ts';
import { Reconciler } from '../kubernetes/reconciler.ts';

export interface SpreaderOptions {
  client: KubernetesClient;
  kind: 'ConfigMap' | 'Secret';
  name: string;
  /** What a namespace's copy should hold, as the API spells it. Undefined if it needs none. */
  dataFor: (namespace: string) => Record<string, string> | undefined;
  namespaces: () => Iterable<string>;
  clock: Clock;
  logger: Logger;
}

/** Keeps a copy of one object in many namespaces, since a pod can mount only from its own. An edited copy is put right. */
export class Spreader {
  readonly #options: SpreaderOptions;
  readonly #plural: string;
  readonly #queue: Reconciler;
  readonly #watch: ListWatch;
  #copies: Map<string, DataObject['data']> | undefined;

  constructor(options: SpreaderOptions) {
    this.#options = options;
    this.#plural = `${options.kind.toLowerCase()}s`;
    const reconcile = (namespace: string, signal: AbortSignal): Promise<void> => this.#reconcile(namespace, signal);
    this.#queue = new Reconciler({ ...options, task: `write ${options.name}`, settleMs: 20, reconcile });
    const note = ({ metadata: { namespace = '' } }: DataObject, data: DataObject['data']): void => {
      if (data) this.#copies?.set(namespace, data);
      else this.#copies?.delete(namespace);
      this.review(namespace);
    };
    this.#watch = listAndWatch<DataObject>({
      ...options,
      path: `/api/v1/${this.#plural}`,
      // RBAC grants the list for this one name only.
      query: { fieldSelector: `metadata.name=${options.name}` },
      tuning: { windowSeconds: 60 },
      onReset: (items) => {
        this.#copies = new Map(items.map(({ metadata, data }) => [metadata.namespace ?? '', data]));
        this.reviewAll();
      },
      onApply: (item) => note(item, item.data),
      onDelete: (item) => note(item, undefined),
    });
  }

  get hasTriedAll(): boolean {
    return this.#copies !== undefined && this.#queue.hasTriedAll;
  }

  review(namespace: string): void {
    this.#queue.review(namespace);
  }

  reviewAll(): void {
    for (const namespace of this.#options.namespaces()) this.review(namespace);
  }

  async stop(): Promise<void> {
    await Promise.all([this.#watch.stop(), this.#queue.stop()]);
  }

  async #reconcile(namespace: string, signal: AbortSignal): Promise<void> {
    const { client, kind, name, dataFor } = this.#options;
    const data = dataFor(namespace);
    const copy = this.#copies?.get(namespace);
    if (!this.#copies || !data || Object.entries(data).every(([file, text]) => copy?.[file] === text)) return;
    const body = {
      apiVersion: 'v1',
      kind,
      metadata: { name, labels: { 'app.kubernetes.io/managed-by': 'portcullis' } },
      data,
    };
    const path = `/api/v1/namespaces/${namespace}/${this.#plural}/${name}?fieldManager=portcullis&force=true`;
    try {
      await client.request('PATCH', path, { body, contentType: 'application/apply-patch+yaml', signal });
    } catch (error) {
      if (!hasStatus(error, 404) && !isTerminating(error)) throw error;
    }
  }
}

/** The API server gives this no status or reason of its own. */
function isTerminating(error: unknown): boolean {
  return hasStatus(error, 403) && error.message.includes('being terminated');
}
