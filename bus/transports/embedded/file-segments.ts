import { type FileHandle, mkdir, open, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { syncDirectory } from '../../support/files.ts';
import { errorCode } from '../../support/logger.ts';
import type { Segment, SegmentStore } from './segment-store.ts';

const NAME_DIGITS = 16;
const SEGMENT_NAME = /^\d{16}\.log$/;

/** A directory with one file for each segment. */
export class FileSegments implements SegmentStore {
  readonly #directory: string;
  #active: { first: number; file: FileHandle } | undefined;

  constructor(directory: string) {
    this.#directory = resolve(directory);
  }

  async list(): Promise<Segment[] | undefined> {
    const names = await readdir(this.#directory).catch((error: unknown) => {
      if (errorCode(error) === 'ENOENT') return undefined;
      throw error;
    });
    if (!names) return undefined;
    const firsts = names.filter((name) => SEGMENT_NAME.test(name)).map((name) => Number.parseInt(name, 10));
    firsts.sort((a, b) => a - b);
    return Promise.all(firsts.map(async (first) => ({ first, bytes: (await stat(this.describe(first))).size })));
  }

  async create(): Promise<void> {
    const topmost = await mkdir(this.#directory, { recursive: true, mode: 0o700 });
    if (topmost === undefined) return;
    for (let made = this.#directory; made.length >= topmost.length; made = dirname(made)) {
      await syncDirectory(dirname(made));
    }
  }

  read(first: number): Promise<Buffer> {
    return readFile(this.describe(first));
  }

  async extend(segment: Segment, bytes: Buffer): Promise<void> {
    try {
      const file = this.#active?.first === segment.first ? this.#active.file : await this.#activate(segment);
      await file.appendFile(bytes);
      await file.datasync();
    } catch (error) {
      // The next write opens the file again, which cuts off what this one left.
      await this.close();
      throw error;
    }
  }

  remove(first: number): Promise<void> {
    return rm(this.describe(first), { force: true });
  }

  describe(first: number): string {
    return join(this.#directory, `${String(first).padStart(NAME_DIGITS, '0')}.log`);
  }

  async close(): Promise<void> {
    const active = this.#active;
    this.#active = undefined;
    await active?.file.close();
  }

  async #activate({ first, bytes }: Segment): Promise<FileHandle> {
    await this.close();
    const file = await open(this.describe(first), 'a', 0o600);
    this.#active = { first, file };
    await file.truncate(bytes);
    await syncDirectory(this.#directory);
    return file;
  }
}
