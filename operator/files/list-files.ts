import type { BigIntStats, Dirent } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { describeError, errorCode } from '../../bus/support/logger.ts';
import { MAX_FILES, MAX_FOLDER_ENTRIES } from './limits.ts';

export const STANDARD_INPUT = '-';

export interface ListedFile {
  file: string;
  /** Differs whenever the content may. */
  stamp: string;
  /** A pipe or the like, which can be read only once. */
  isStream?: boolean;
  /** Why this file, or this whole folder, cannot be read. */
  failure?: string;
}

const POLICY_FILE = /\.(ya?ml|json)$/i;

const FAILURES: Record<string, string> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'no such file or folder',
  EACCES: 'cannot be read: permission denied',
  ELOOP: 'is a symbolic link that leads in a circle',
};

export function describeFailure(error: unknown): string {
  return FAILURES[errorCode(error) ?? ''] ?? `cannot be read: ${describeError(error)}`;
}

function failed(file: string, failure: string): ListedFile {
  return { file, stamp: failure, failure };
}

/** Hidden names cover editors' lock files, .git, and the ..data folders behind a mounted ConfigMap's links. */
function isWorthALook(entry: Dirent): boolean {
  if (entry.name.startsWith('.') || entry.name === 'node_modules') return false;
  return entry.isDirectory() || entry.isSymbolicLink() || POLICY_FILE.test(entry.name);
}

class Lister {
  readonly #seen = new Set<string>();
  #files = 0;
  #entries = 0;

  get excess(): string | undefined {
    if (this.#files > MAX_FILES) return `${MAX_FILES} policy files`;
    return this.#entries > MAX_FOLDER_ENTRIES ? `${MAX_FOLDER_ENTRIES} files and folders` : undefined;
  }

  /** `isWanted`: it was named by the user, or is called like a policy file. */
  async *list(path: string, isWanted: boolean, isNamed: boolean): AsyncGenerator<ListedFile> {
    try {
      const stats = await stat(path, { bigint: true });
      if (stats.isDirectory()) yield* this.#listFolder(path, stats);
      else if (isWanted && (await this.#isNew(path, stats))) yield this.#describe(path, stats, isNamed);
    } catch (error) {
      // A dangling link may have led to a folder of policies, so it is reported whatever its name.
      yield failed(path, describeFailure(error));
    }
  }

  async *#listFolder(folder: string, stats: BigIntStats): AsyncGenerator<ListedFile> {
    if (!(await this.#isNew(folder, stats))) return;
    const entries = await readdir(folder, { withFileTypes: true });
    this.#entries += entries.length;
    const names = entries.filter(isWorthALook).map(({ name }) => name);
    for (const name of names.sort()) {
      if (this.excess) return;
      yield* this.list(join(folder, name), POLICY_FILE.test(name), false);
    }
  }

  #describe(file: string, stats: BigIntStats, isNamed: boolean): ListedFile {
    this.#files++;
    if (stats.isFile()) return { file, stamp: [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join() };
    // Nobody may ever write to a pipe that merely lies in a folder.
    return isNamed ? { file, stamp: 'stream', isStream: true } : failed(file, 'is not a regular file');
  }

  /** Links and overlapping arguments can lead to the same place twice. Some file systems number no inodes. */
  async #isNew(path: string, { dev, ino }: BigIntStats): Promise<boolean> {
    const identity = ino === 0n ? await realpath(path) : `${dev}:${ino}`;
    const isNew = !this.#seen.has(identity);
    this.#seen.add(identity);
    return isNew;
  }
}

/** The policy files at these paths, each once, in a stable order. A named file counts whatever its extension. */
export async function listFiles(paths: readonly string[]): Promise<ListedFile[]> {
  const lister = new Lister();
  const listed: ListedFile[] = [];
  for (const path of new Set(paths)) {
    const start = listed.length;
    if (path === STANDARD_INPUT) listed.push({ file: path, stamp: 'stream', isStream: true });
    else for await (const file of lister.list(path, true, true)) listed.push(file);
    if (lister.excess) listed.splice(start, Infinity, failed(path, `more than ${lister.excess} in all: name fewer`));
  }
  return listed;
}
