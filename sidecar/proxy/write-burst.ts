/** At most one for each caller's connection. */
let waiting: (() => void)[] = [];

/**
 * Runs a write once every socket that is ready has been read. Between reads, each write would find its receiver asleep,
 * and waking it costs the kernel more than the write.
 */
export function inWriteBurst(write: () => void): void {
  if (waiting.push(write) === 1) setImmediate(burst);
}

function burst(): void {
  const writes = waiting;
  waiting = [];
  for (const write of writes) write();
}
