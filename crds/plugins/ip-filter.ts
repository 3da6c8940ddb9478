import { z } from 'zod';
import { cidr, listOf } from '../common.ts';

export const ipFilterConfig = z
  .strictObject({
    allow: listOf(cidr).optional().describe('Only these addresses and CIDRs pass. Omitted: all that are not denied.'),
    deny: listOf(cidr).optional().describe('These are refused, even if `allow` covers them.'),
  })
  .refine(({ allow, deny }) => allow ?? deny, 'must have allow, deny or both')
  .describe('Refuses callers by their address, with 403 `denied`.');
export type IpFilterConfig = z.infer<typeof ipFilterConfig>;
