import { isDeepStrictEqual } from 'node:util';
import type { CheckedResource, CheckOptions } from '../../policy/validate.ts';
import { listFiles } from './list-files.ts';
import { type LoadedFile, loadFiles } from './load-files.ts';
import type { Mistake } from './mistake.ts';
import { labelOf, type ParsedFile, parseFile, unreadableFile } from './parse-file.ts';

export { formatMistake, type Mistake } from './mistake.ts';

export interface FileReading {
  /** `-` is standard input. A folder that cannot be listed has a reading of its own. */
  file: string;
  /** Invalid ones too. No resource occurs twice among the readings of one call. */
  resources: CheckedResource[];
  mistakes: Mistake[];
  /** It may hold more than `resources`, so the absence of a resource does not mean that it was deleted. */
  unreadable: boolean;
}

/** Reads files and folders. Never rejects: what cannot be read has a reading that says so. */
export async function readPolicyFiles(paths: readonly string[], options: CheckOptions): Promise<FileReading[]> {
  const parsed: ParsedFile[] = [];
  for (const loaded of await loadFiles(await listFiles(paths))) parsed.push(await parseLoaded(loaded, options));
  return toReadings(parsed);
}

export async function parseLoaded(loaded: LoadedFile, options: CheckOptions): Promise<ParsedFile> {
  if (loaded.failure !== undefined) return unreadableFile(loaded.file, loaded.failure);
  return parseFile(loaded.file, loaded.bytes, options);
}

/** Letting either definition win could drop the other's Deny rules, so the resource is invalid, where either applies. */
function invalidate(first: CheckedResource, second: CheckedResource, message: string): void {
  const { selector, audit } = first.remains;
  first.valid = undefined;
  first.problems = [{ path: ['metadata', 'name'], message }];
  first.remains = {
    selector: isDeepStrictEqual(selector, second.remains.selector) ? selector : undefined,
    audit: audit && second.remains.audit,
  };
}

/** Leaves its argument as it is, since the watcher keeps it for files that do not change. */
export function toReadings(files: readonly ParsedFile[]): FileReading[] {
  const firsts = new Map<string, { resource: CheckedResource; where: string }>();
  return files.map(({ file, found, mistakes, unreadable }) => {
    const reading: FileReading = { file, resources: [], mistakes: [...mistakes], unreadable };
    for (const { resource, nameAt } of found) {
      const label = labelOf(resource);
      const first = firsts.get(label);
      if (first) {
        const message = `is defined twice, first at ${first.where}: rename or remove one`;
        invalidate(first.resource, resource, message);
        reading.mistakes.push({ file, ...nameAt, resource: label, path: ['metadata', 'name'], message });
      } else {
        const copy = { ...resource };
        firsts.set(label, { resource: copy, where: `${file}:${nameAt.line}` });
        reading.resources.push(copy);
      }
    }
    reading.mistakes.sort((a, b) => a.line - b.line || a.column - b.column);
    return reading;
  });
}
