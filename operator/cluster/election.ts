import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { getIfPresent, hasStatus, type KubernetesClient } from '../kubernetes/client.ts';
import type { KubernetesObject } from '../kubernetes/objects.ts';
import { NAMES } from './names.ts';

const LEASE_SECONDS = 15;
/** A holder that has not renewed for this long may already have a successor. */
const CONFIRMED_MS = 10_000;
const RENEW_MS = 2000;
const POLL_MS = 500;
const CALL_TIMEOUT_MS = 4000;
const ADDRESS = 'portcullis.dev/leader-address';

interface Lease extends KubernetesObject {
  spec?: { holderIdentity?: string; acquireTime?: string; leaseTransitions?: number };
}

export interface ElectionOptions {
  client: KubernetesClient;
  namespace: string;
  identity: string;
  /** Where the other replicas reach this one's API: HOST:PORT. */
  address: string;
  clock: Clock;
  logger: Logger;
  onChange: (leading: boolean) => void;
}

/**
 * Elects one replica on a Lease. A leader stays one until it sees a successor, so that events go on flowing while the
 * API server is away. That is safe because the log, not the Lease, fences writers.
 */
export class Election {
  readonly #options: ElectionOptions;
  readonly #path: string;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  /** Expiry is measured on this machine's clock, from when the Lease was last seen to change. */
  #seen: { version: string | undefined; at: number } | undefined;
  #leading = false;
  #renewedAt = Number.NEGATIVE_INFINITY;
  #abstainUntil = 0;
  #leaderAddress: string | undefined;
  #problem: string | undefined;

  constructor(options: ElectionOptions) {
    this.#options = options;
    this.#path = `/apis/coordination.k8s.io/v1/namespaces/${options.namespace}/leases`;
    this.#running = this.#run();
  }

  get leading(): boolean {
    return this.#leading;
  }

  /** No other replica can have taken over yet. */
  get confirmed(): boolean {
    return this.#leading && this.#options.clock.now() - this.#renewedAt < CONFIRMED_MS;
  }

  /** That of another replica. */
  get leaderAddress(): string | undefined {
    return this.#leaderAddress;
  }

  get problem(): string | undefined {
    return this.#problem;
  }

  /** Gives the Lease up, and leaves it to the others for a while. */
  abstain(ms: number): void {
    this.#abstainUntil = this.#options.clock.now() + ms;
    this.#setLeading(false);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { clock } = this.#options;
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await this.#round();
      const nextAt = clock.now() + RENEW_MS;
      do await sleep(clock, POLL_MS, signal);
      while (this.#leading && clock.now() < nextAt && !signal.aborted);
    }
    this.abstain(Number.POSITIVE_INFINITY);
    await this.#round();
  }

  async #round(): Promise<void> {
    try {
      await this.#contend();
      this.#problem = undefined;
    } catch (error) {
      if (hasStatus(error, 409)) return;
      // The holder probably could not renew either, so its time starts again.
      this.#seen = undefined;
      const cause = describeError(error);
      if (cause !== this.#problem) this.#options.logger.error({ cause }, 'cannot take part in the election');
      this.#problem = cause;
    }
  }

  async #contend(): Promise<void> {
    const { client, identity, clock } = this.#options;
    const lease = await getIfPresent<Lease>(client, `${this.#path}/${NAMES.lease}`, { timeoutMs: CALL_TIMEOUT_MS });
    const now = clock.now();
    const holder = lease?.spec?.holderIdentity;
    const version = lease?.metadata.resourceVersion;
    if (!this.#seen || this.#seen.version !== version) this.#seen = { version, at: now };

    const heldByOther = Boolean(holder) && holder !== identity;
    this.#leaderAddress = heldByOther ? lease?.metadata.annotations?.[ADDRESS] : undefined;
    if (heldByOther) this.#setLeading(false);
    if (now < this.#abstainUntil) {
      if (holder === identity) await this.#write(lease, '', now);
      return;
    }
    if (heldByOther && now - this.#seen.at < LEASE_SECONDS * 1000) return;
    await this.#write(lease, identity, now);
    this.#renewedAt = now;
    this.#leaderAddress = undefined;
    this.#setLeading(clock.now() >= this.#abstainUntil);
  }

  /** The resourceVersion makes this fail with 409 if another replica wrote first. */
  async #write(lease: Lease | undefined, holderIdentity: string, now: number): Promise<void> {
    const { client, address } = this.#options;
    // The API server wants six decimals.
    const renewTime = new Date(now).toISOString().replace('Z', '000Z');
    const { acquireTime, leaseTransitions = 0, holderIdentity: before } = lease?.spec ?? {};
    const acquires = holderIdentity !== '' && holderIdentity !== before;
    const body = {
      metadata: {
        ...lease?.metadata,
        name: NAMES.lease,
        annotations: { ...lease?.metadata.annotations, [ADDRESS]: address },
      },
      spec: {
        holderIdentity,
        leaseDurationSeconds: LEASE_SECONDS,
        renewTime,
        acquireTime: acquires ? renewTime : acquireTime,
        leaseTransitions: leaseTransitions + Number(acquires),
      },
    };
    const options = { body, timeoutMs: CALL_TIMEOUT_MS };
    await (lease
      ? client.request('PUT', `${this.#path}/${NAMES.lease}`, options)
      : client.request('POST', this.#path, options));
  }

  #setLeading(leading: boolean): void {
    if (leading === this.#leading) return;
    this.#leading = leading;
    this.#options.logger.info({ identity: this.#options.identity }, leading ? 'leading' : 'no longer leading');
    this.#options.onChange(leading);
  }
}
