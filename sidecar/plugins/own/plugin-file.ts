import { constants, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import type { Cancel, Clock } from '../../../bus/support/clock.ts';
import { describeError, errorCode } from '../../../bus/support/logger.ts';
import { MAX_FILE_BYTES } from './limits.ts';
import type { Source } from './messages.ts';

const SETTLE_MS = 100;

export type Reading = { source: Source } | { problem: string; isMissing: boolean };

/**
 * Reports the first reading, and each change. It compares the text, since events and times miss a swapped symlink.
 * A change must be read twice, so that a file in the middle of being saved counts as neither missing nor new.
 */
export function watchPluginFile(
  folder: string,
  name: string,
  clock: Clock,
  pollMs: number,
  report: (reading: Reading) => void,
): Cancel {
  let reported: Reading | undefined;
  let previous: Reading | undefined;
  let cancel: Cancel | undefined;
  let isStopped = false;
  const poll = async (): Promise<void> => {
    const reading = await readPlugin(folder, name);
    if (isStopped) return;
    const isSettled = !previous || isDeepStrictEqual(reading, previous);
    previous = reading;
    cancel = clock.after(isSettled ? pollMs : Math.min(pollMs, SETTLE_MS), () => void poll());
    if (!isSettled || isDeepStrictEqual(reading, reported)) return;
    reported = reading;
    report(reading);
  };
  void poll();
  return () => {
    isStopped = true;
    cancel?.();
  };
}

async function readPlugin(folder: string, name: string): Promise<Reading> {
  for (const file of [`${name}.mjs`, `${name}.js`]) {
    const path = resolve(folder, file);
    try {
      return { source: { url: pathToFileURL(path).href, text: await readBounded(path) } };
    } catch (error) {
      if (errorCode(error) !== 'ENOENT')
        return { problem: `cannot read ${file}: ${describeError(error)}`, isMissing: false };
    }
  }
  return {
    problem: `there is no built-in plugin ${name}, and no ${name}.mjs or ${name}.js in ${folder}`,
    isMissing: true,
  };
}

async function readBounded(path: string): Promise<string> {
  // Opening a named pipe would otherwise wait for a writer.
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new TypeError('it is not a file');
    if (stats.size > MAX_FILE_BYTES) throw new RangeError(`it is over ${MAX_FILE_BYTES} bytes`);
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(stats.size), 0, stats.size, 0);
    return buffer.toString('utf8', 0, bytesRead);
  } finally {
    await file.close();
  }
}
