import { readFileSync } from 'node:fs';
import { type Cancel, type Clock, every } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { ClusterKeys } from '../keys/cluster-keys.ts';
import type { KubernetesClient } from '../kubernetes/client.ts';
import type { Model } from '../model.ts';
import type { Fleet } from '../rollout/fleet.ts';
import { NAMES, SIDECAR_TOKEN_FILE, TRUST_FILES } from './names.ts';
import { Spreader } from './spreader.ts';

const REREAD_MS = 5000;

export interface DistributionOptions {
  client: KubernetesClient;
  model: Model;
  keys: ClusterKeys;
  fleet: Fleet;
  pulsarCaFile: string | undefined;
  sidecarTokenFile: string | undefined;
  clock: Clock;
  logger: Logger;
}

/** Puts what sidecars mount into their namespaces: the keys to trust, and perhaps a token for Pulsar. */
export class Distribution {
  readonly #options: DistributionOptions;
  readonly #spreaders: Spreader[];
  readonly #files = new Map<string | undefined, string>();
  readonly #cancels: Cancel[];

  constructor(options: DistributionOptions) {
    const { model, keys, sidecarTokenFile, clock } = options;
    this.#options = options;
    this.#readFiles();
    const common = { ...options, namespaces: (): string[] => model.namespaceNames() };
    this.#spreaders = [
      new Spreader({
        ...common,
        kind: 'ConfigMap',
        name: NAMES.trustConfigMap,
        dataFor: (name) => this.#trustFor(name),
      }),
    ];
    if (sidecarTokenFile !== undefined) {
      this.#spreaders.push(
        new Spreader({
          ...common,
          kind: 'Secret',
          name: NAMES.sidecarTokenSecret,
          dataFor: (name) => this.#tokenFor(name),
        }),
      );
    }
    const reviewAll = (): void => this.#spreaders.forEach((spreader) => spreader.reviewAll());
    this.#cancels = [keys.onChange(reviewAll), every(clock, REREAD_MS, () => this.#readFiles() && reviewAll())];
  }

  get hasTriedAll(): boolean {
    return this.#options.model.isOpen && this.#spreaders.every((spreader) => spreader.hasTriedAll);
  }

  review(namespace: string): void {
    for (const spreader of this.#spreaders) spreader.review(namespace);
  }

  async stop(): Promise<void> {
    for (const cancel of this.#cancels) cancel();
    await Promise.all(this.#spreaders.map((spreader) => spreader.stop()));
  }

  /** In every namespace, so that a first pod does not wait for it. */
  #trustFor(namespace: string): Record<string, string> | undefined {
    const { model, keys, pulsarCaFile } = this.#options;
    if (!model.states.has(namespace)) return undefined;
    const pulsarCa = this.#files.get(pulsarCaFile);
    return {
      [TRUST_FILES.publicKeys]: keys.trust.publicKeys,
      [TRUST_FILES.apiCa]: keys.trust.ca,
      ...(pulsarCa && { [TRUST_FILES.pulsarCa]: pulsarCa }),
    };
  }

  #tokenFor(namespace: string): Record<string, string> | undefined {
    const token = this.#files.get(this.#options.sidecarTokenFile);
    if (!token || !this.#options.fleet.hasSidecarsIn(namespace)) return undefined;
    return { [SIDECAR_TOKEN_FILE]: Buffer.from(token).toString('base64') };
  }

  /** True if one has changed. */
  #readFiles(): boolean {
    const { pulsarCaFile, sidecarTokenFile, logger } = this.#options;
    let changed = false;
    for (const file of [pulsarCaFile, sidecarTokenFile].filter((each) => each !== undefined)) {
      try {
        const text = readFileSync(file, 'utf8');
        // It is about to be readable in every namespace.
        if (text.includes('PRIVATE KEY')) throw new Error('it holds a private key');
        changed ||= text !== this.#files.get(file);
        this.#files.set(file, text);
      } catch (error) {
        logger.error({ file, cause: describeError(error) }, 'cannot pass a file on to the sidecars');
      }
    }
    return changed;
  }
}
