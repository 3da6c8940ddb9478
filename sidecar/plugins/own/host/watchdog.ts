// A thread beside the plugin, so that it runs even while the plugin spins.
import { parentPort, workerData } from 'node:worker_threads';

const CHECK_MS = 10;

const { memoryMib, sidecar } = workerData as { memoryMib: number; sidecar: number };
// Resident memory, because V8's own limit leaves out Buffers.
const ceiling = process.memoryUsage.rss() + memoryMib * 1024 * 1024;

setInterval(() => {
  if (process.memoryUsage.rss() > ceiling || !isRunning(sidecar)) process.kill(process.pid, 'SIGKILL');
}, CHECK_MS);
parentPort?.postMessage('watching');

function isRunning(parent: number): boolean {
  // A plugin that spins would never notice that its socket has closed.
  try {
    return process.ppid === parent && process.kill(parent, 0);
  } catch {
    return false;
  }
}
