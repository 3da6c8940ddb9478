import { z } from 'zod';
import { duration, durationMs, text } from '../common.ts';
import { editableHeader, secretName, serviceUrl } from './fields.ts';

const count = z.int().min(1).max(1_000_000_000);

const isKey = (key: string): boolean =>
  key === 'subject' || key === 'ip' || (key.startsWith('header:') && editableHeader.safeParse(key.slice(7)).success);

const redis = z.strictObject({
  url: serviceUrl('redis', 'rediss')
    .refine((url) => /^rediss?:\/\/[^/?#]+(\/\d{0,4})?$/.test(url), 'may have only a database number after the host')
    .describe('`redis://HOST:PORT/DATABASE`, or `rediss://` for TLS. It holds no credentials.'),
  username: text.optional().describe("The user, for Redis's access control lists."),
  passwordFile: secretName.optional().describe('A file in the secrets folder that holds the password.'),
  caFile: secretName.optional().describe("A file in the secrets folder that holds the CA of Redis's certificate."),
  timeout: duration
    .optional()
    .describe("For each answer; below the entry's `timeout`. Default: 250ms, or half of the entry's if that is less."),
  onFailure: z
    .enum(['Local', 'Refuse'])
    .default('Local')
    .describe("With Redis away: use each replica's own bucket, or answer 503 `rate_limit_unavailable`."),
});
export type RedisConfig = z.infer<typeof redis>;

export const rateLimitConfig = z
  .strictObject({
    key: z
      .string()
      .refine(isKey, 'must be subject, ip or header:NAME, such as header:X-API-Key')
      .default('ip')
      .describe('Who has a bucket: `subject`, `ip` or `header:NAME`.'),
    capacity: count.describe('The tokens in a full bucket, and so the largest burst. A request takes one.'),
    refill: z
      .strictObject({
        tokens: count.describe('How many tokens come back in each period, evenly spread.'),
        every: duration
          .refine((every) => durationMs(every) <= 366 * 86_400_000, 'must be at most 366d')
          .describe('The period.'),
      })
      .describe('The steady rate.'),
    name: z
      .string()
      .regex(/^[\w-]{1,63}$/, 'must be letters, digits, dashes and underscores')
      .default('default')
      .describe('Names this limit in the RateLimit headers.'),
    maxKeys: z.int().min(1).max(1_000_000).default(20_000).describe('The buckets that each sidecar keeps in memory.'),
    redis: redis.optional().describe('Shares the buckets between replicas.'),
  })
  .refine(({ redis }) => !redis?.caFile || redis.url.startsWith('rediss:'), {
    path: ['redis', 'caFile'],
    error: 'needs a rediss:// URL',
  })
  .describe('A token bucket for each caller. An empty one is answered with 429 `rate_limited`.');
export type RateLimitConfig = z.infer<typeof rateLimitConfig>;
