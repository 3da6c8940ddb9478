import { z } from 'zod';
import { headerValue, headerValues } from './fields.ts';

const content = {
  headers: headerValues.optional().describe('Headers to set.'),
  body: z.string().max(65_536).optional().describe('The body, sent as UTF-8.'),
  contentType: headerValue.optional().describe('The type of `body`. Default: `text/plain; charset=utf-8`.'),
};

const replacement = z.strictObject({
  status: z.int().min(300).max(599).optional().describe('Another status, which cannot be one of success.'),
  ...content,
});
export type ResponseContent = z.infer<typeof replacement>;

export const respondConfig = z
  .strictObject({
    status: z.int().min(200).max(599).optional().describe('Answers every request at once, with this status.'),
    ...content,
    refusals: z
      .record(z.string().max(64), replacement)
      .optional()
      .describe('By refusal code, such as `denied`: what to change in that refusal.'),
  })
  .refine(
    ({ status, refusals, headers, body, contentType }) =>
      status !== undefined || (refusals && (headers ?? body ?? contentType) === undefined),
    { path: ['status'], error: 'is required, unless there is only refusals' },
  )
  .describe("Gives a fixed answer in the app's place, or your own bodies for refusals.");
export type RespondConfig = z.infer<typeof respondConfig>;
