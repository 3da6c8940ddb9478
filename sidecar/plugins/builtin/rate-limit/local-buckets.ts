import { randomInt } from 'node:crypto';

const OVERFLOW_BUCKETS = 4096;
const SWEPT_PER_NEW_KEY = 4;

export interface Rate {
  readonly capacity: number;
  readonly tokens: number;
  readonly everyMs: number;
}

interface Bucket {
  level: number;
  at: number;
}

/**
 * Token buckets in bounded memory. Only a full bucket is ever forgotten, so a flood of keys refills nobody's.
 * Keys that find no room share a fixed number of overflow buckets, which can only make their limit stricter.
 */
export class LocalBuckets {
  readonly #rate: Rate;
  readonly #maxKeys: number;
  readonly #buckets = new Map<string, Bucket>();
  readonly #overflow = new Map<number, Bucket>();
  readonly #seed = randomInt(2 ** 32);
  #sweeper = this.#buckets.entries();

  constructor(rate: Rate, maxKeys: number) {
    this.#rate = rate;
    this.#maxKeys = maxKeys;
  }

  get size(): number {
    return this.#buckets.size + this.#overflow.size;
  }

  /** Gives the tokens that it found, and takes one if there was a whole one. */
  take(key: string, now: number): number {
    const bucket = this.#buckets.get(key) ?? this.#admit(key, now);
    const found = this.#levelOf(bucket, now);
    bucket.level = found >= 1 ? found - 1 : found;
    bucket.at = now;
    return found;
  }

  #levelOf({ level, at }: Bucket, now: number): number {
    const { capacity, tokens, everyMs } = this.#rate;
    return Math.min(capacity, level + (Math.max(0, now - at) * tokens) / everyMs);
  }

  #admit(key: string, now: number): Bucket {
    this.#sweep(now);
    const slot = this.#slotOf(key);
    const shared = this.#overflow.get(slot) ?? { level: this.#rate.capacity, at: now };
    if (this.#buckets.size >= this.#maxKeys) {
      this.#overflow.set(slot, shared);
      return shared;
    }
    // It may have spent from the overflow bucket before there was room.
    const own = { level: shared.level, at: shared.at };
    this.#buckets.set(key, own);
    return own;
  }

  #sweep(now: number): void {
    for (let swept = 0; swept < SWEPT_PER_NEW_KEY; swept++) {
      const next = this.#sweeper.next();
      if (next.done) this.#sweeper = this.#buckets.entries();
      else if (this.#levelOf(next.value[1], now) >= this.#rate.capacity) this.#buckets.delete(next.value[0]);
    }
  }

  /** Seeded, so that a caller cannot work out whose bucket it would share. */
  #slotOf(key: string): number {
    let hash = this.#seed;
    for (let at = 0; at < key.length; at++) {
      hash = Math.imul(hash ^ key.charCodeAt(at), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return (hash >>> 0) % OVERFLOW_BUCKETS;
  }
}
