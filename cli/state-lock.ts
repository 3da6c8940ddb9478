import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../bus/support/logger.ts';

export class FolderInUseError extends Error {}

/** Makes the state folder, and keeps a second process out of it. Gives the function that lets it go. */
export function lockStateFolder(directory: string): () => void {
  const file = join(directory, 'lock');
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    const holder = readOrEmpty(file);
    const pid = Number.parseInt(holder, 10);
    if (pid > 0 && pid !== process.pid && identify(pid) === holder) {
      throw new FolderInUseError(
        `the state folder ${directory} is in use by process ${pid}: give each process its own --state-dir`,
      );
    }
    writeFileSync(file, identify(process.pid) ?? '');
  } catch (error) {
    throw error instanceof FolderInUseError
      ? error
      : new Error(`cannot use the state folder ${directory}`, { cause: error });
  }
  return () => rmSync(file, { force: true });
}

/** Undefined if no such process runs. On Linux its start time tells it from a later one with the same id. */
function identify(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (errorCode(error) === 'ESRCH') return undefined;
  }
  const stat = readOrEmpty(`/proc/${pid}/stat`);
  const [state, ...rest] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return state === 'Z' ? undefined : `${pid} ${rest[18] ?? ''}\n`;
}

function readOrEmpty(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}
