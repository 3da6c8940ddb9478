import { z } from 'zod';

export const bodyLimitConfig = z
  .strictObject({ maxBytes: z.int().min(0).describe('The largest body that passes, as it is sent.') })
  .describe('Refuses large request bodies, with 413 `body_too_large`.');
export type BodyLimitConfig = z.infer<typeof bodyLimitConfig>;
