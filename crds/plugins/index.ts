import type { z } from 'zod';
import { accessLogConfig } from './access-log.ts';
import { bodyLimitConfig } from './body-limit.ts';
import { circuitBreakerConfig } from './circuit-breaker.ts';
import { corsConfig } from './cors.ts';
import { extAuthzConfig } from './ext-authz.ts';
import { headersConfig } from './headers.ts';
import { ipFilterConfig } from './ip-filter.ts';
import { rateLimitConfig } from './rate-limit.ts';
import { requestIdConfig } from './request-id.ts';
import { respondConfig } from './respond.ts';
import { rewriteConfig } from './rewrite.ts';

const schemas = {
  'access-log': accessLogConfig,
  'body-limit': bodyLimitConfig,
  'circuit-breaker': circuitBreakerConfig,
  cors: corsConfig,
  'ext-authz': extAuthzConfig,
  headers: headersConfig,
  'ip-filter': ipFilterConfig,
  'rate-limit': rateLimitConfig,
  'request-id': requestIdConfig,
  respond: respondConfig,
  rewrite: rewriteConfig,
};

export type BuiltinName = keyof typeof schemas;
export type BuiltinConfigs = { [Name in BuiltinName]: z.infer<(typeof schemas)[Name]> };

/** The schema of each built-in plugin's `config`. */
export const BUILTIN_SCHEMAS: { readonly [Name in BuiltinName]: z.ZodType<BuiltinConfigs[Name]> } = schemas;

export function isBuiltin(name: string): name is BuiltinName {
  return Object.hasOwn(schemas, name);
}
