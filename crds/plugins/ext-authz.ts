import { z } from 'zod';
import { duration, headerName, listOf } from '../common.ts';
import { MAX_HEADERS, serviceUrl } from './fields.ts';

export const extAuthzConfig = z
  .strictObject({
    url: serviceUrl('http', 'https').describe('Where to POST. For OPA: `http://HOST:8181/v1/data/PACKAGE/RULE`.'),
    timeout: duration
      .optional()
      .describe("For the answer; below the entry's `timeout`. Default: half of the entry's, so 500ms."),
    headers: listOf(headerName, MAX_HEADERS)
      .optional()
      .describe('The request headers that the service gets. Omitted: all, credentials too.'),
    maxConcurrent: z.int().min(1).max(4096).default(256).describe('Questions in flight. More are refused at once.'),
  })
  .describe('Asks an HTTP service, such as OPA, whether a request may pass. It can only refuse more.');
export type ExtAuthzConfig = z.infer<typeof extAuthzConfig>;
