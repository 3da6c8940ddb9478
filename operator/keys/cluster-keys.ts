import { createPrivateKey } from 'node:crypto';
import { type Keyring, keyringFromPem, type SigningKey, signingKeyOf } from '../../bus/log/keys.ts';
import type { Installation } from '../../bus/publish/publisher.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { serviceHost } from '../cluster/names.ts';
import { hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import { makeGeneration } from './generation.ts';
import { KeySecret, type StoredKeys } from './key-secret.ts';
import type { Generation, KeyState } from './key-state.ts';
import { type RotationFacts, type RotationSettings, rotate, trustOf } from './rotation.ts';

const REREAD_MS = 2000;
/** A certificate outlives its planned use by this much, for a cluster that was switched off. */
const SPARE_LIFETIME_MS = 365 * 86_400_000;

export interface ClusterKeysOptions extends RotationSettings {
  client: KubernetesClient;
  namespace: string;
  clock: Clock;
  logger: Logger;
}

/** What only the leader knows. */
export type RotationProgress = (state: KeyState) => Omit<RotationFacts, 'now' | 'requested'>;

interface Current extends StoredKeys {
  readonly trust: { publicKeys: string; ca: string };
  readonly keyring: Keyring;
  readonly signingKey: SigningKey;
}

/** The keys that all replicas share, kept current from their Secret. The leader also moves rotations along. */
export class ClusterKeys implements Installation {
  readonly keyring: Keyring = { find: (id) => this.#known.keyring.find(id), ids: () => this.#known.keyring.ids() };
  /** Set while this replica leads. */
  progress: RotationProgress | undefined;
  readonly #options: ClusterKeysOptions;
  readonly #secret: KeySecret;
  readonly #stopping = new AbortController();
  readonly #listeners = new Set<() => void>();
  #running: Promise<void> | undefined;
  #current: Current | undefined;
  #problem: string | undefined;

  constructor(options: ClusterKeysOptions) {
    this.#options = options;
    this.#secret = new KeySecret(options.client, options.namespace);
  }

  get state(): KeyState {
    return this.#known.state;
  }

  get trust(): Current['trust'] {
    return this.#known.trust;
  }

  /** Why the Secret could not be read last time. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** Resolves once there are keys. Rejects only if the signal aborts first. */
  async open(signal: AbortSignal): Promise<void> {
    const { clock } = this.#options;
    while (!(await this.#refresh())) {
      await sleep(clock, REREAD_MS / 2, signal);
      if (signal.aborted) throw new Error(`stopped without keys: ${this.#problem}`);
    }
    this.#running = this.#keepCurrent();
  }

  /** Reads the Secret now. */
  async freshTrust(): Promise<Current['trust']> {
    return trustOf((await this.#load()).state);
  }

  /** Gives the function that ends the subscription. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  signingKey(): SigningKey {
    return this.#known.signingKey;
  }

  isNew(): boolean {
    return !this.state.established;
  }

  async markEstablished(): Promise<void> {
    if (!this.isNew()) return;
    const { object, state } = await this.#load();
    this.#take(await this.#secret.save(object, { ...state, established: true }));
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
  }

  get #known(): Current {
    if (!this.#current) throw new Error('the keys have not been read yet');
    return this.#current;
  }

  async #keepCurrent(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await sleep(this.#options.clock, REREAD_MS, signal);
      if (!signal.aborted) await this.#refresh();
    }
  }

  async #refresh(): Promise<boolean> {
    try {
      this.#take(await this.#load());
      await this.#advanceRotation();
      this.#problem = undefined;
      return true;
    } catch (error) {
      const cause = describeError(error);
      if (cause !== this.#problem && !hasStatus(error, 409))
        this.#options.logger.error({ cause }, 'cannot keep the keys current');
      this.#problem = cause;
      return false;
    }
  }

  #load(): Promise<StoredKeys> {
    return this.#secret.load(this.#current?.state, () => this.#generate());
  }

  async #advanceRotation(): Promise<void> {
    const { state, object, requested } = this.#known;
    const progress = this.progress?.(state);
    const step = progress && rotate(state, { ...progress, requested, now: this.#options.clock.now() }, this.#options);
    if (!step) return;
    const next = step === 'add' ? { ...state, next: await this.#generate(), rotation: requested } : step;
    this.#take(await this.#secret.save(object, next));
  }

  #generate(): Promise<Generation> {
    const { namespace, clock, rotateEveryMs } = this.#options;
    return makeGeneration(serviceHost(namespace), clock.now(), rotateEveryMs + SPARE_LIFETIME_MS);
  }

  #take(stored: StoredKeys): void {
    const before = this.#current;
    if (before?.object.metadata.resourceVersion === stored.object.metadata.resourceVersion) return;
    const { active, next, retired } = stored.state;
    const trust = trustOf(stored.state);
    const signingKey = signingKeyOf(createPrivateKey(active.signingKey));
    this.#current = { ...stored, trust, keyring: keyringFromPem(trust.publicKeys), signingKey };
    if (before?.trust.ca === trust.ca && before.state.active.id === active.id) return;
    this.#options.logger.info(
      { active: active.id, next: next?.id, retiring: retired !== undefined },
      'the keys are in place',
    );
    for (const listener of this.#listeners) listener();
  }
}
