import { z } from 'zod';
import { text } from '../common.ts';

export const rewriteConfig = z
  .strictObject({
    from: text.describe('A path pattern, matched case-sensitively. Other paths pass unchanged.'),
    to: text.describe('The new path. It may use the `{parameters}` of `from`, and end in `/**` if that does.'),
  })
  .describe('Changes the path that the app gets.');
export type RewriteConfig = z.infer<typeof rewriteConfig>;
