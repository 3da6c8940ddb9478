import { isAbsolute, relative, sep } from 'node:path';
import type { CheckOptions } from '../../policy/validate.ts';
import type { LoadedFile } from './load-files.ts';
import { type ParsedFile, unreadableFile } from './parse-file.ts';
import { type FileReading, parseLoaded, toReadings } from './read.ts';

const NEWLINE = 0x0a;
const EMPTIED = 'is now empty, as after a failed write: to remove its resources, delete the file';

function isSame(a: LoadedFile, b: LoadedFile | undefined): boolean {
  if (a.failure !== undefined || b?.failure !== undefined) return a.failure === b?.failure;
  return b !== undefined && a.bytes.equals(b.bytes);
}

function isInside(folder: string, file: string): boolean {
  const way = relative(folder, file);
  return way !== '' && way.split(sep, 1)[0] !== '..' && !isAbsolute(way);
}

/** The files as they were last reported, which is what tells a change, and a loss, from a new file. */
export class FileSet {
  readonly #options: CheckOptions;
  #loaded = new Map<string, LoadedFile>();
  #parsed = new Map<string, ParsedFile>();

  constructor(options: CheckOptions) {
    this.#options = options;
  }

  get loaded(): ReadonlyMap<string, LoadedFile> {
    return this.#loaded;
  }

  differsFrom(files: readonly LoadedFile[]): boolean {
    return files.length !== this.#loaded.size || files.some((file) => !isSame(file, this.#loaded.get(file.file)));
  }

  /** Half of a YAML file is often valid YAML, so only its likeness to the last version gives it away. */
  looksCutShort(now: LoadedFile): boolean {
    const before = this.#loaded.get(now.file);
    if (!before || before.failure !== undefined || now.failure !== undefined) return false;
    if (now.bytes.length >= before.bytes.length) return false;
    const endsInMidLine = before.bytes.at(-1) === NEWLINE && now.bytes.at(-1) !== NEWLINE;
    return endsInMidLine || now.bytes.equals(before.bytes.subarray(0, now.bytes.length));
  }

  /** Parses only the files that changed. */
  async replace(files: readonly LoadedFile[]): Promise<FileReading[]> {
    const parsed = new Map<string, ParsedFile>();
    for (const file of files) parsed.set(file.file, await this.#parse(file));

    // The files of a folder that cannot be listed are unknown, not deleted.
    const failed = files.filter(({ failure }) => failure !== undefined);
    for (const file of this.#parsed.keys()) {
      if (parsed.has(file) || !failed.some((folder) => isInside(folder.file, file))) continue;
      parsed.set(file, { file, found: [], mistakes: [], unreadable: true });
    }

    this.#loaded = new Map(files.map((file) => [file.file, file]));
    this.#parsed = parsed;
    return toReadings([...parsed.values()]);
  }

  async #parse(now: LoadedFile): Promise<ParsedFile> {
    const before = this.#parsed.get(now.file);
    if (before && isSame(now, this.#loaded.get(now.file))) return before;
    const heldSomething = before !== undefined && (before.found.length > 0 || before.unreadable);
    if (heldSomething && now.failure === undefined && now.bytes.length === 0) return unreadableFile(now.file, EMPTIED);
    return parseLoaded(now, this.#options);
  }
}
