import { z } from 'zod';
import { listOf } from '../common.ts';
import { editableHeader, headerValues, MAX_HEADERS } from './fields.ts';

const edits = z.strictObject({
  remove: listOf(editableHeader, MAX_HEADERS).optional().describe('Headers to take out, with all their lines.'),
  set: headerValues.optional().describe('Headers to write, in place of any of the same name.'),
  add: headerValues.optional().describe('Headers to write on a line of their own, beside any of the same name.'),
});
export type HeaderEdits = z.infer<typeof edits>;

const leavesOneHost = ({ remove = [], add = {} }: HeaderEdits): boolean =>
  ![...remove, ...Object.keys(add)].some((name) => name.toLowerCase() === 'host');

export const headersConfig = z
  .strictObject({
    request: edits
      .refine(leavesOneHost, 'must not remove or add Host: set it instead')
      .optional()
      .describe('Edits of what the app gets.'),
    response: edits.optional().describe('Edits of what the caller gets, refusals included.'),
  })
  .refine(({ request, response }) => request ?? response, 'must have request, response or both')
  .describe('Removes, sets and adds headers, in that order.');
export type HeadersConfig = z.infer<typeof headersConfig>;
