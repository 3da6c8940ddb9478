/** One way in which an app may understand a path. */
export interface PathReading {
  readonly text: string;
  /** Percent-decoded, so that no spelling of a segment differs from another. */
  readonly segments: readonly string[];
}

export interface NormalizedPath {
  /** What the app gets. */
  readonly text: string;
  /** An Allow rule must hold in all of these. The first is the path as it is written. */
  readonly allowReadings: readonly [PathReading, ...PathReading[]];
  /** A Deny rule hits in any of these. */
  readonly denyReadings: readonly PathReading[];
  readonly hasEncodedSlash: boolean;
}

export interface Malformed {
  readonly malformed: string;
}

const NEEDS_WORK = /[^\w/.~!$&'()*+,=:@-]|\/[./]/;
const DOT_SEGMENTS = /\/\.\.?(?=\/|$)/g;
const UNRESERVED = /[\w.~-]/;

const AMBIGUITIES: readonly [RegExp, string][] = [
  [/\\|%5c/i, 'a backslash'],
  [/%00/, 'an encoded NUL'],
  [/%(?![0-9a-f]{2})/i, 'a broken escape'],
  [/[^!-~\x80-\xff]|[#?]/, 'a character that must be escaped'],
];

export function normalizePath(raw: string): NormalizedPath | Malformed {
  if (!raw.startsWith('/')) return { malformed: 'the path does not start with a slash' };
  if (!NEEDS_WORK.test(raw)) {
    const readings = [{ text: raw, segments: segmentsOf(raw) }] as const;
    return { text: raw, allowReadings: readings, denyReadings: readings, hasEncodedSlash: false };
  }
  const ambiguity = AMBIGUITIES.find(([pattern]) => pattern.test(raw));
  if (ambiguity) return { malformed: `the path holds ${ambiguity[1]}` };

  // Tested before dot segments are resolved, since a later `..` would remove what is ambiguous.
  const unresolved = canonicalEscapes(raw);
  if (hidesDotSegment(unresolved)) return { malformed: 'the path hides a dot segment' };
  try {
    decodeURIComponent(unresolved);
  } catch {
    return { malformed: 'the path holds escapes that are not UTF-8' };
  }
  const text = resolveSegments(unresolved);
  const allowReadings = [readingOf(text), ...variants([text], withoutParameters).slice(1).map(readingOf)] as const;
  const denyReadings = laxSpellings(text).map(readingOf);
  return { text, allowReadings, denyReadings, hasEncodedSlash: /%2f/i.test(unresolved) };
}

function hidesDotSegment(path: string): boolean {
  return laxSpellings(path.replace(DOT_SEGMENTS, '')).some((spelling) => spelling.search(DOT_SEGMENTS) >= 0);
}

function canonicalEscapes(path: string): string {
  return path.replace(/%([0-9a-f]{2})|[\x80-\xff]/gi, (found, hex: string | undefined) => {
    if (hex === undefined) return `%${found.charCodeAt(0).toString(16).toUpperCase()}`;
    const character = String.fromCharCode(Number.parseInt(hex, 16));
    return UNRESERVED.test(character) ? character : found;
  });
}

function resolveSegments(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split('/')) {
    if (segment === '..') kept.pop();
    else if (segment !== '' && segment !== '.') kept.push(segment);
  }
  const endsInFolder = kept.length > 0 && /\/\.{0,2}$/.test(path);
  return `/${kept.join('/')}${endsInFolder ? '/' : ''}`;
}

/** Apps strip parameters and decode slashes or semicolons in either order, or not at all. */
function laxSpellings(text: string): string[] {
  const steps = [
    withoutParameters,
    (path: string): string => path.replace(/%2f/gi, '/'),
    withoutParameters,
    (path: string): string => withoutParameters(path.replace(/%3b/gi, ';')),
  ];
  return steps.reduce(variants, [text]);
}

function variants(paths: string[], change: (path: string) => string): string[] {
  return [...new Set([...paths, ...paths.map(change)])];
}

function withoutParameters(path: string): string {
  return path.replace(/;[^/]*/g, '');
}

function readingOf(path: string): PathReading {
  return { text: path.replace(/\/{2,}/g, '/'), segments: segmentsOf(path).map(decodeURIComponent) };
}

/** None is empty. `split` would cost several times as much. */
function segmentsOf(path: string): string[] {
  const segments: string[] = [];
  for (let start = 0; start < path.length; ) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    if (end > start) segments.push(path.slice(start, end));
    start = end + 1;
  }
  return segments;
}
