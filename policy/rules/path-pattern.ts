export type PatternStep = { literal: string; folded: string } | { literal?: undefined; param: string | undefined };

export interface PathPattern {
  readonly steps: readonly PatternStep[];
  /** It ends in `/**`. */
  readonly open: boolean;
}

export const ANY_PATH: PathPattern = { steps: [], open: true };

/** Through upper case, because apps that ignore case also take ſ for s and İ for i. */
export function foldCase(text: string): string {
  return text.toUpperCase().toLowerCase().replaceAll('i\u0307', 'i');
}

export function parsePathPattern(source: string): PathPattern | { error: string } {
  if (!source.startsWith('/')) return { error: 'must start with a slash' };
  const segments = source.split('/').filter(Boolean);
  const open = segments.at(-1) === '**';
  const steps: PatternStep[] = [];
  for (const segment of open ? segments.slice(0, -1) : segments) {
    const step = parseStep(segment);
    if (typeof step === 'string') return { error: step };
    steps.push(step);
  }
  const names = paramNames({ steps, open });
  return new Set(names).size === names.length ? { steps, open } : { error: 'names one parameter twice' };
}

function parseStep(segment: string): PatternStep | string {
  if (segment === '*') return { param: undefined };
  const param = /^\{([A-Za-z_]\w*)\}$/.exec(segment)?.[1];
  if (param) return { param };
  if (segment === '**') return 'may have ** only as its last segment';
  if (segment.includes('*')) return 'may have * and ** only as whole segments, as in /files/*';
  if (/[{}]/.test(segment)) return 'may have a parameter only as a whole segment with a plain name, as in /users/{id}';
  if (segment.startsWith(':')) return 'has a segment that starts with a colon: write {name} for a parameter, or %3A';
  if (/[?#]/.test(segment)) return 'must be a path alone: test the query in when, as in request.query.page == "1"';
  if (/[;\\]|%5c|%00/i.test(segment)) return 'must not hold a semicolon, a backslash or NUL';
  try {
    const literal = decodeURIComponent(segment);
    return literal === '.' || literal === '..' ? 'must not hold a dot segment' : { literal, folded: foldCase(literal) };
  } catch {
    return 'holds a broken escape: write %25 for a percent sign';
  }
}

export function paramNames({ steps }: PathPattern): string[] {
  return steps.flatMap((step) => (step.literal === undefined && step.param ? [step.param] : []));
}

export function matchesPath({ steps, open }: PathPattern, segments: readonly string[], anyCase: boolean): boolean {
  if (open ? segments.length < steps.length : segments.length !== steps.length) return false;
  return steps.every((step, at) => {
    const segment = segments[at] ?? '';
    return step.literal === undefined || step.literal === segment || (anyCase && step.folded === foldCase(segment));
  });
}

export function paramsOf({ steps }: PathPattern, segments: readonly string[]): Map<string, string> {
  const params = new Map<string, string>();
  steps.forEach((step, at) => {
    if (step.literal === undefined && step.param) params.set(step.param, segments[at] ?? '');
  });
  return params;
}
