import { z } from 'zod';
import { duration, headerName, listOf } from '../common.ts';
import { MAX_HEADERS } from './fields.ts';

const ORIGIN = /^(\*|[a-z][a-z0-9+.-]*:\/\/((\*\.)?[a-z0-9_-]+(\.[a-z0-9_-]+)*|\[[0-9a-f:]+\])(:\d{1,5})?)$/;

const origin = z
  .string()
  .max(300)
  .regex(ORIGIN, 'must be an origin in lower case with no path, such as https://shop.example.com, or "*"')
  .refine((text) => !/^(https:.*:443|http:.*:80)$/.test(text), 'must leave out the default port, as browsers do');

const namedHeader = headerName.refine((name) => name !== '*', 'must name a header');

export const corsConfig = z
  .strictObject({
    origins: listOf(origin).describe('Exact origins, `https://*.example.com` for any subdomain, or `*` for all.'),
    credentials: z.boolean().default(false).describe('Lets pages send cookies. Not with the origin `*`.'),
    methods: listOf(z.string().regex(/^[A-Z][A-Z-]{0,31}$/, 'must be an HTTP method in upper case, such as GET'), 32)
      .default(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'])
      .describe('The methods that a preflight allows.'),
    headers: listOf(namedHeader, MAX_HEADERS)
      .optional()
      .describe('The request headers that a preflight allows. Omitted: those that it asks for.'),
    exposeHeaders: listOf(namedHeader, MAX_HEADERS).optional().describe('The response headers that pages may read.'),
    maxAge: duration.default('10m').describe('How long a browser may keep the answer to a preflight.'),
  })
  .refine(({ origins, credentials }) => !(credentials && origins.includes('*')), {
    path: ['origins'],
    error: 'must not hold "*" with credentials, or any site could act as the user: list the origins',
  })
  .describe('Answers preflights, and tells browsers which sites may read responses.');
export type CorsConfig = z.infer<typeof corsConfig>;
