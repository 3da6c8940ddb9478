import type { Clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import { hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import { type ListWatch, listAndWatch } from '../kubernetes/list-watch.ts';
import type { KubernetesObject } from '../kubernetes/objects.ts';
import { Reconciler } from '../kubernetes/reconciler.ts';
import { NAMES } from './names.ts';

const COLLECTIONS = ['mutating', 'validating'].map(
  (kind) => `/apis/admissionregistration.k8s.io/v1/${kind}webhookconfigurations`,
);

interface WebhookConfiguration extends KubernetesObject {
  webhooks?: { name: string; clientConfig: { caBundle?: string } }[];
}

export interface CaBundlesOptions {
  client: KubernetesClient;
  /** Reads the Secret afresh, so that a replica that is behind does not undo another's write. */
  freshCa: () => Promise<string>;
  clock: Clock;
  logger: Logger;
}

/** Keeps the operator's CAs in its webhook configurations. The chart leaves that field out, so that it never drifts. */
export class CaBundles {
  readonly #options: CaBundlesOptions;
  readonly #configurations = new Map<string, WebhookConfiguration | undefined>();
  readonly #queue: Reconciler;
  readonly #watches: ListWatch[];

  constructor(options: CaBundlesOptions) {
    this.#options = options;
    this.#queue = new Reconciler({
      ...options,
      task: 'set caBundle',
      settleMs: 20,
      reconcile: (path) => this.#reconcile(path),
    });
    this.#watches = COLLECTIONS.map((path) => {
      const note = (configuration: WebhookConfiguration | undefined): void => {
        this.#configurations.set(path, configuration);
        this.#queue.review(path);
      };
      return listAndWatch<WebhookConfiguration>({
        ...options,
        path,
        query: { fieldSelector: `metadata.name=${NAMES.webhooks}` },
        tuning: { windowSeconds: 60 },
        onReset: ([configuration]) => note(configuration),
        onApply: note,
        onDelete: () => note(undefined),
      });
    });
  }

  /** Whether every webhook exists and trusts this CA. */
  trust(ca: string): boolean {
    return COLLECTIONS.every((path) =>
      this.#configurations.get(path)?.webhooks?.every(({ clientConfig }) => decode(clientConfig.caBundle).includes(ca)),
    );
  }

  reviewAll(): void {
    for (const path of COLLECTIONS) this.#queue.review(path);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#watches.map((watch) => watch.stop()), this.#queue.stop()]);
  }

  async #reconcile(path: string): Promise<void> {
    const { metadata, webhooks = [] } = this.#configurations.get(path) ?? {};
    const ca = await this.#options.freshCa();
    if (webhooks.every(({ clientConfig }) => decode(clientConfig.caBundle) === ca)) return;
    const caBundle = Buffer.from(ca).toString('base64');
    const body = {
      metadata: { resourceVersion: metadata?.resourceVersion },
      webhooks: webhooks.map(({ name }) => ({ name, clientConfig: { caBundle } })),
    };
    await this.#options.client
      .request('PATCH', `${path}/${NAMES.webhooks}`, { body, contentType: 'application/strategic-merge-patch+json' })
      // Someone wrote first, and the watch will bring what they wrote.
      .catch((error: unknown) => (hasStatus(error, 409) ? undefined : Promise.reject(error)));
  }
}

function decode(caBundle = ''): string {
  return Buffer.from(caBundle, 'base64').toString();
}
