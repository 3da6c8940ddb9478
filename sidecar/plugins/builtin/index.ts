import { BUILTIN_SCHEMAS, type BuiltinConfigs, type BuiltinName, isBuiltin } from '../../../crds/plugins/index.ts';
import { formatProblem } from '../../../policy/problem.ts';
import { parseWith } from '../../../policy/schema-problems.ts';
import type { Plugin, PluginSetting } from '../plugin.ts';
import { accessLog } from './access-log.ts';
import { bodyLimit } from './body-limit.ts';
import { circuitBreaker } from './circuit-breaker.ts';
import { cors } from './cors.ts';
import { extAuthz } from './ext-authz.ts';
import { headers } from './headers.ts';
import { ipFilter } from './ip-filter.ts';
import { type Outside, REAL_OUTSIDE } from './outside.ts';
import { rateLimit } from './rate-limit.ts';
import { requestId } from './request-id.ts';
import { respond } from './respond.ts';
import { rewrite } from './rewrite.ts';

type Factories = {
  [Name in BuiltinName]: (config: BuiltinConfigs[Name], setting: PluginSetting, outside: Outside) => Plugin;
};

const FACTORIES: Factories = {
  'access-log': accessLog,
  'body-limit': bodyLimit,
  'circuit-breaker': circuitBreaker,
  cors,
  'ext-authz': extAuthz,
  headers,
  'ip-filter': ipFilter,
  'rate-limit': rateLimit,
  'request-id': requestId,
  respond,
  rewrite,
};

/** Undefined if no built-in has this name. Throws on a bad config. */
export function createBuiltin(
  name: string,
  config: Record<string, unknown>,
  setting: PluginSetting,
  outside: Partial<Outside> = {},
): Plugin | undefined {
  return isBuiltin(name) ? create(name, config, setting, { ...REAL_OUTSIDE, ...outside }) : undefined;
}

function create<Name extends BuiltinName>(
  name: Name,
  config: unknown,
  setting: PluginSetting,
  outside: Outside,
): Plugin {
  const parsed = parseWith(BUILTIN_SCHEMAS[name], config, ['config']);
  if (parsed.problems) throw new TypeError(parsed.problems.map(formatProblem).join('; '));
  return FACTORIES[name](parsed.value, setting, outside);
}
