import { durationMs } from '../../../../crds/common.ts';
import type { RedisConfig } from '../../../../crds/plugins/rate-limit.ts';
import type { PluginSetting } from '../../plugin.ts';
import type { Outside } from '../outside.ts';
import { digest } from './keys.ts';
import type { Rate } from './local-buckets.ts';
import { RedisLink } from './redis-link.ts';

const DEFAULT_TIMEOUT_MS = 250;

/** Atomic, and on Redis's clock, so replicas need not agree on the time. A bucket expires when it would be full. */
const TAKE = `
local capacity, tokens, every = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local kept = redis.call('HMGET', KEYS[1], 'level', 'at')
local found = capacity
if kept[1] then found = math.min(capacity, kept[1] + math.max(0, now - kept[2]) * tokens / every) end
if found >= 1 then
  redis.call('HSET', KEYS[1], 'level', found - 1, 'at', now)
  local untilFull = math.min((capacity - found + 1) * every / tokens, 1e15)
  redis.call('PEXPIRE', KEYS[1], string.format('%.0f', math.ceil(untilFull)))
end
return string.format('%.17g', found)`;

export interface SharedBucketsOptions {
  rate: Rate;
  redis: RedisConfig;
  /** Entries that differ in this share nothing. */
  fingerprint: string;
  setting: PluginSetting;
  outside: Outside;
}

/** Token buckets in Redis. */
export class SharedBuckets {
  readonly #link: RedisLink;
  readonly #prefix: string;
  readonly #rate: string[];
  readonly #timeoutMs: number;

  constructor({ rate, redis, fingerprint, setting, outside }: SharedBucketsOptions) {
    this.#link = new RedisLink(redis, setting, outside);
    this.#prefix = `portcullis:${setting.id}:${digest(fingerprint).slice(0, 12)}:`;
    this.#rate = [rate.capacity, rate.tokens, rate.everyMs].map(String);
    this.#timeoutMs = redis.timeout ? durationMs(redis.timeout) : Math.min(DEFAULT_TIMEOUT_MS, setting.timeoutMs / 2);
  }

  get problem(): string | undefined {
    return this.#link.problem;
  }

  /** Gives the tokens that it found, and takes one if there was a whole one. Undefined if Redis did not say. */
  async take(key: string): Promise<number | undefined> {
    // Hashed, since a key names a user or is a credential.
    const answer = await this.#link.ask(
      ['EVAL', TAKE, '1', this.#prefix + digest(key), ...this.#rate],
      this.#timeoutMs,
    );
    const found = typeof answer === 'string' ? Number(answer) : Number.NaN;
    return Number.isFinite(found) && found >= 0 ? found : undefined;
  }

  close(): void {
    this.#link.close();
  }
}
