import { readdirSync, readFileSync } from 'node:fs';
import { constants, getPriority, setPriority } from 'node:os';

const THREADS = '/proc/self/task';
/** Four threads this far behind get under a third of a contested core. Starved, they would let the heap grow. */
export const WORKER_NICENESS = 10;

/**
 * Puts V8's worker threads behind the one that serves requests. On one core they would otherwise take four fifths of
 * it whenever they mark a large heap. Linux keeps a priority for each thread, and newer Nodes name these.
 */
export function putRequestsFirst(): void {
  try {
    const priority = Math.min(getPriority() + WORKER_NICENESS, constants.priority.PRIORITY_LOW);
    for (const thread of readdirSync(THREADS))
      if (readFileSync(`${THREADS}/${thread}/comm`, 'utf8') === 'V8Worker\n') setPriority(Number(thread), priority);
  } catch {
    // Another system, or a sandbox that refuses: only the slowest requests notice.
  }
}
