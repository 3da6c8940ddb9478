import { createReadStream } from 'node:fs';
import { MAX_FILE_BYTES, MAX_TOTAL_BYTES, MEGABYTE } from './limits.ts';
import { describeFailure, type ListedFile, STANDARD_INPUT } from './list-files.ts';

export type LoadedFile = { file: string; bytes: Buffer; failure?: undefined } | { file: string; failure: string };

/** Counts as it reads, because a pipe has no size and a file can grow. */
async function load(file: string): Promise<LoadedFile> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    const source: AsyncIterable<Buffer> = file === STANDARD_INPUT ? process.stdin : createReadStream(file);
    for await (const chunk of source) {
      size += chunk.length;
      if (size > MAX_FILE_BYTES)
        return { file, failure: `is larger than ${MAX_FILE_BYTES / MEGABYTE} MB: split it up` };
      chunks.push(chunk);
    }
  } catch (error) {
    return { file, failure: describeFailure(error) };
  }
  return { file, bytes: Buffer.concat(chunks) };
}

/** `earlier` supplies the streams, which cannot be read again. */
export async function loadFiles(
  listed: readonly ListedFile[],
  earlier: ReadonlyMap<string, LoadedFile> = new Map(),
): Promise<LoadedFile[]> {
  const loaded: LoadedFile[] = [];
  const tooMuch = `the files are larger than ${MAX_TOTAL_BYTES / MEGABYTE} MB in all`;
  let total = 0;
  for (const { file, failure, isStream } of listed) {
    if (failure !== undefined || total > MAX_TOTAL_BYTES) {
      loaded.push({ file, failure: failure ?? tooMuch });
      continue;
    }
    const next = (isStream ? earlier.get(file) : undefined) ?? (await load(file));
    if (next.failure === undefined) total += next.bytes.length;
    loaded.push(total > MAX_TOTAL_BYTES ? { file, failure: tooMuch } : next);
  }
  return loaded;
}
