import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../bus/support/logger.ts';

export class FolderInUseError extends Error {}

/**
 * Makes the state folder, and keeps a second process out of it. Gives the function that lets it go.
 * Each process leaves its own file before it looks for others', so two that start together cannot both get in.
 */
export function lockStateFolder(directory: string): () => void {
  const fileOf = (pid: number): string => join(directory, `lock.${pid}`);
  const release = (): void => rmSync(fileOf(process.pid), { force: true });
  let holder: number | undefined;
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    writeFileSync(fileOf(process.pid), identify(process.pid) ?? '');
    for (const name of readdirSync(directory)) {
      const pid = Number(/^lock\.(\d+)$/.exec(name)?.[1]);
      if (!pid || pid === process.pid) continue;
      const running = identify(pid);
      if (running === undefined) rmSync(fileOf(pid), { force: true });
      else if (running === readOrEmpty(fileOf(pid))) holder = pid;
    }
  } catch (error) {
    throw new Error(`cannot use the state folder ${directory}`, { cause: error });
  }
  if (holder === undefined) return release;
  release();
  throw new FolderInUseError(
    `the state folder ${directory} is in use by process ${holder}: give each process its own --state-dir`,
  );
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
