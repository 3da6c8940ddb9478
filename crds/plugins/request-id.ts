import { z } from 'zod';
import { editableHeader } from './fields.ts';

export const requestIdConfig = z
  .strictObject({
    header: editableHeader.default('x-request-id').describe('Carries the ID to the app, and back to the caller.'),
    keepIncoming: z.boolean().default(true).describe("Keeps the caller's own ID, if it is well formed."),
    startTrace: z.boolean().default(false).describe('Writes a new, unsampled `traceparent` where no valid one came.'),
  })
  .describe('Gives each request an ID, and passes on its W3C trace context.');
export type RequestIdConfig = z.infer<typeof requestIdConfig>;
