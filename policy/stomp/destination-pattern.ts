import { foldCase, type PathPattern, type PatternStep, paramNames, paramsOf } from '../rules/path-pattern.ts';
import { BROKER_WILDCARD, type Name, parseDestination, toName } from './destination.ts';

export interface NamePattern extends PathPattern {
  readonly isRooted: boolean;
}

export interface DestinationPattern {
  readonly text: string;
  /** Several where it spells out a list. */
  readonly names: readonly NamePattern[];
}

/** `unknown`: a wildcard stands where a parameter is, so it could be anything. */
export type DestinationParams = ReadonlyMap<string, string> | 'unknown';

const PARAMETER = /^\{([A-Za-z_]\w*)\}$/;

export function parseDestinationPattern(text: string): DestinationPattern | { error: string } {
  const names = text.split(',').map(toName);
  for (const { segments } of names) {
    const error = segments.map((segment, at) => mistakeIn(segment, at === segments.length - 1)).find(Boolean);
    if (error) return { error };
  }
  const sample = parseDestination(text.replace(/[{}]/g, ''));
  if ('malformed' in sample) return { error: `${sample.malformed}: no frame may name such a destination` };
  if (names.length > 1 && /\{|\*\*/.test(text)) return { error: 'is a list, so it may hold no parameter and no **' };
  const patterns = names.map(toPattern);
  const params = patterns.flatMap(paramNames);
  return new Set(params).size === params.length ? { text, names: patterns } : { error: 'names one parameter twice' };
}

function mistakeIn(segment: string, isLast: boolean): string | undefined {
  if (segment === '**') return isLast ? undefined : 'may have ** only as its last segment';
  if (segment === '*' || PARAMETER.test(segment)) return undefined;
  if (segment.includes('*')) return 'may have * and ** only as whole segments, as in /topic/news.*';
  if (/[{}]/.test(segment)) return 'may have a parameter only as a whole segment, as in /topic/inbox.{user}';
  return undefined;
}

function toPattern({ isRooted, segments }: Name): NamePattern {
  const open = segments.at(-1) === '**';
  return { isRooted, open, steps: (open ? segments.slice(0, -1) : segments).map(toStep) };
}

function toStep(segment: string): PatternStep {
  const param = PARAMETER.exec(segment)?.[1];
  return param || segment === '*' ? { param } : { literal: segment, folded: foldCase(segment) };
}

/** For Allow rules: the parameters, if the pattern covers all that the name could stand for. */
export function covers(pattern: NamePattern, name: Name): DestinationParams | undefined {
  const { steps, open, isRooted } = pattern;
  const coversBothForms = open && steps.length === 0 && !isRooted;
  if ((isRooted !== name.isRooted && !coversBothForms) || !fitsLength(pattern, name)) return undefined;
  const values = valuesOf(pattern, name);
  const fits = steps.every((step, at) => {
    const value = values[at] ?? '';
    if (step.literal !== undefined) return step.literal === value;
    return !BROKER_WILDCARD.test(value) || (value === '*' && step.param === undefined);
  });
  return fits ? paramsOf(pattern, values) : undefined;
}

/**
 * For Deny rules: the parameters, if the pattern matches anything that the name could stand for. Brokers disagree on
 * what separates segments, so from its first wildcard on, a name is taken to stand for anything.
 */
export function overlaps(pattern: NamePattern, name: Name): DestinationParams | undefined {
  const { steps } = pattern;
  const wildAt = name.segments.findIndex((segment) => BROKER_WILDCARD.test(segment));
  const known = wildAt < 0 ? name.segments : name.segments.slice(0, wildAt);
  const isEndless = pattern.open || takesRest(pattern);
  if (wildAt < 0 ? !fitsLength(pattern, name) : known.length > steps.length && !isEndless) return undefined;
  const fits = known.every((segment, at) => {
    const step = steps[at];
    return step?.literal === undefined || step.folded === foldCase(segment);
  });
  if (!fits) return undefined;
  const isInDoubt = wildAt >= 0 && (takesRest(pattern) || steps.slice(wildAt).some(isParameter));
  return isInDoubt ? 'unknown' : paramsOf(pattern, valuesOf(pattern, name));
}

function isParameter(step: PatternStep | undefined): boolean {
  return step !== undefined && step.literal === undefined && step.param !== undefined;
}

function takesRest({ steps, open }: NamePattern): boolean {
  return !open && isParameter(steps.at(-1));
}

function fitsLength(pattern: NamePattern, { segments }: Name): boolean {
  const { length } = pattern.steps;
  return pattern.open || takesRest(pattern) ? segments.length >= length : segments.length === length;
}

/** What stands at each step. A parameter that ends the pattern takes the rest, separators and all. */
function valuesOf(pattern: NamePattern, { text, segments }: Name): readonly string[] {
  if (!takesRest(pattern)) return segments;
  const before = segments.slice(0, pattern.steps.length - 1);
  return [...before, text.slice(before.reduce((length, segment) => length + segment.length + 1, 0))];
}
