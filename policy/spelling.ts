import { distance } from 'fastest-levenshtein';

const LONGEST_NAME = 64;

/** Case, dashes and underscores are the commonest slips, so they count for nothing. */
function letters(name: string): string {
  return name.toLowerCase().replace(/[-_\s]/g, '');
}

/** The name that differs from the written one in case, dashes or underscores at most. */
export function sameName(written: string, names: readonly string[]): string | undefined {
  if (written.length > LONGEST_NAME) return undefined;
  return names.find((name) => letters(name) === letters(written));
}

/** The name that was probably meant, if one is close enough. */
export function closestName(written: string, names: readonly string[]): string | undefined {
  if (written.length > LONGEST_NAME) return undefined;
  const typed = letters(written);
  const [best] = names
    .map((name) => ({ name, edits: distance(typed, letters(name)) }))
    .filter(({ name, edits }) => edits <= Math.min(3, Math.ceil(Math.min(name.length, typed.length) / 3)))
    .sort((a, b) => a.edits - b.edits);
  return best?.name;
}
