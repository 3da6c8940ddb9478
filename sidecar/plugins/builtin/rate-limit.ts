import { durationMs } from '../../../crds/common.ts';
import type { RateLimitConfig } from '../../../crds/plugins/rate-limit.ts';
import type { Answer, Passage, Plugin, PluginSetting } from '../plugin.ts';
import type { Outside } from './outside.ts';
import { keyReader } from './rate-limit/keys.ts';
import { LocalBuckets } from './rate-limit/local-buckets.ts';
import { SharedBuckets } from './rate-limit/shared-buckets.ts';

export function rateLimit(config: RateLimitConfig, setting: PluginSetting, outside: Outside): Plugin {
  const { capacity, refill, name, redis } = config;
  const rate = { capacity, tokens: refill.tokens, everyMs: durationMs(refill.every) };
  const secondsFor = (tokens: number): number => Math.ceil((tokens * rate.everyMs) / rate.tokens / 1000);
  const policy = `"${name}";q=${capacity};w=${secondsFor(capacity)}`;
  const keyOf = keyReader(config.key);
  const local = new LocalBuckets(rate, config.maxKeys);

  /** `found` is what the bucket held when the request came. */
  function conclude(passage: Passage, found: number): Answer | undefined {
    const left = found >= 1 ? found - 1 : found;
    const untilNext = secondsFor(1 - (left % 1));
    passage.note = `"${name}";r=${Math.floor(left)};t=${untilNext}`;
    return found >= 1 ? undefined : { refuse: 'rate_limited', headers: ['retry-after', String(untilNext)] };
  }

  const plugin: Plugin = {
    onRequest: (passage) => conclude(passage, local.take(keyOf(passage), setting.clock.now())),
    onResponse({ note }, { headers }): undefined {
      if (typeof note !== 'string') return;
      headers.append('ratelimit', note);
      headers.append('ratelimit-policy', policy);
    },
  };
  if (!redis) return plugin;

  const shared = new SharedBuckets({ rate, redis, fingerprint: JSON.stringify(config), setting, outside });
  const mustShare = redis.onFailure === 'Refuse';
  return {
    ...plugin,
    async onRequest(passage): Promise<Answer | undefined> {
      const key = keyOf(passage);
      // Kept in step, so that an outage does not begin with a full bucket for everybody.
      const own = mustShare ? undefined : local.take(key, setting.clock.now());
      const found = (await shared.take(key)) ?? own;
      return found === undefined ? { refuse: 'rate_limit_unavailable' } : conclude(passage, found);
    },
    problem: () => (mustShare ? shared.problem : undefined),
    close: () => shared.close(),
  };
}
