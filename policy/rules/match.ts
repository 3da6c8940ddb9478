import type { RequestMatch } from '../../crds/common.ts';
import { compileNetworks, contains, type Network } from '../request/address.ts';
import type { Request } from '../request/request.ts';
import { ANY_PATH, matchesPath, type PathPattern, parsePathPattern } from './path-pattern.ts';

export interface Match {
  readonly patterns: readonly PathPattern[];
  readonly methods: ReadonlySet<string> | undefined;
  readonly hosts: { readonly exact: ReadonlySet<string>; readonly suffixes: readonly string[] } | undefined;
  readonly ports: ReadonlySet<number> | undefined;
  readonly sources: readonly Network[] | undefined;
}

/** Takes a validated match. */
export function compileMatch({ paths, methods, hosts, ports, sourceCIDRs }: RequestMatch = {}): Match {
  const hostNames = hosts?.map((host) => host.toLowerCase().replace(/\.$/, ''));
  return {
    patterns: paths?.map(compilePattern) ?? [ANY_PATH],
    methods: methods && new Set(methods.includes('GET') ? [...methods, 'HEAD'] : methods),
    hosts: hostNames && {
      exact: new Set(hostNames.filter((host) => !host.startsWith('*'))),
      suffixes: hostNames.filter((host) => host.startsWith('*')).map((host) => host.slice(1)),
    },
    ports: ports && new Set(ports),
    sources: sourceCIDRs && compileNetworks(sourceCIDRs),
  };
}

function compilePattern(source: string): PathPattern {
  const pattern = parsePathPattern(source);
  if ('error' in pattern) throw new TypeError(`${source} ${pattern.error}`);
  return pattern;
}

/** Every field but the paths. `inDoubt` is the answer where the source address cannot be read. */
export function matchesApartFromPath(
  { methods, hosts, ports, sources }: Match,
  request: Request,
  trustedProxies: readonly Network[],
  inDoubt: boolean,
): boolean {
  if (methods && !methods.has(request.head.method)) return false;
  if (ports && !ports.has(request.head.port)) return false;
  if (hosts && !hosts.exact.has(request.host) && !hosts.suffixes.some((end) => request.host.endsWith(end)))
    return false;
  if (!sources) return true;
  const source = request.source(trustedProxies);
  return source ? contains(sources, source) : inDoubt;
}

/** The whole match, read as in a Deny rule. */
export function matchesInAnyReading(match: Match, request: Request, trustedProxies: readonly Network[]): boolean {
  return (
    matchesApartFromPath(match, request, trustedProxies, true) &&
    request.path.denyReadings.some(({ segments }) => match.patterns.some((each) => matchesPath(each, segments, true)))
  );
}
