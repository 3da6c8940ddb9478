import { z } from 'zod';

export const accessLogConfig = z
  .strictObject({
    minStatus: z.int().min(100).max(599).default(100).describe('Logs only this status and above: 400 for failures.'),
    identity: z.boolean().default(true).describe("Logs the caller's subject and issuer."),
  })
  .describe("Writes a line to the sidecar's log for each request.");
export type AccessLogConfig = z.infer<typeof accessLogConfig>;
