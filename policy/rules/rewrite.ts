import type { Problem } from '../problem.ts';
import { normalizePath } from '../request/path.ts';
import { matchesPath, paramNames, paramsOf, parsePathPattern } from './path-pattern.ts';

/** Takes a normalized path, and gives it back if it does not match. */
export type Rewrite = (path: string) => string;

export function compileRewrite(fromText: string, toText: string): Rewrite | Problem {
  const [from, to] = [parsePathPattern(fromText), parsePathPattern(toText)];
  if ('error' in from) return { path: ['from'], message: from.error };
  const wrong = (message: string): Problem => ({ path: ['to'], message });
  if ('error' in to) return wrong(to.error);
  if (to.open && !from.open) return wrong('may end in /** only if from does');
  if (to.steps.some((step) => step.literal === undefined && !step.param))
    return wrong('must not hold *: name the segment in both patterns, as in {id}');
  const unknown = paramNames(to).find((name) => !paramNames(from).includes(name));
  if (unknown) return wrong(`has {${unknown}}, but from does not`);
  if (/[^!-~]/.test(toText) || 'malformed' in normalizePath(toText))
    return wrong('must be a path that the gate would accept, with spaces and other alphabets percent-encoded');

  const template = segmentsOf(toText).slice(0, to.steps.length);
  return (path) => {
    // Segments move as they are spelled, so that none is decoded twice.
    const spelled = segmentsOf(path);
    if (!matchesPath(from, spelled.map(decodeURIComponent), false)) return path;
    const params = paramsOf(from, spelled);
    const segments = template.map((each) => (each.startsWith('{') ? params.get(each.slice(1, -1)) : each));
    if (to.open) segments.push(...spelled.slice(from.steps.length));
    const endsInSlash = segments.length > 0 && (to.open ? path : toText).endsWith('/');
    return `/${segments.join('/')}${endsInSlash ? '/' : ''}`;
  };
}

function segmentsOf(path: string): string[] {
  return path.split('/').filter(Boolean);
}
