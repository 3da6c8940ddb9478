// A thread beside the plugin, so that it runs even while the plugin spins.
import { parentPort, workerData } from 'node:worker_threads';

const BUSY_CHECK_MS = 10;
/** Checking an idle process as often as a busy one would cost a few percent of a core. */
const IDLE_CHECK_MS = 100;
const CHECKS_UNTIL_IDLE = 50;

export interface Watch {
  memoryMib: number;
  /** Its process id. */
  sidecar: number;
  /** One shared counter of the messages that the main thread has taken. */
  messages: Int32Array;
}

const { memoryMib, sidecar, messages } = workerData as Watch;
const neverNotified = new Int32Array(new SharedArrayBuffer(4));
// Resident memory, because V8's own limit leaves out Buffers.
let resident = process.memoryUsage.rss();
const ceiling = resident + memoryMib * 1024 * 1024;
let seen = 0;
let quietChecks = 0;

parentPort?.postMessage('watching');
// A plugin that spins would never notice that the sidecar is gone.
while (resident <= ceiling && process.ppid === sidecar) {
  if (quietChecks < CHECKS_UNTIL_IDLE) Atomics.wait(neverNotified, 0, 0, BUSY_CHECK_MS);
  else Atomics.wait(messages, 0, seen, IDLE_CHECK_MS);
  const [count, now] = [Atomics.load(messages, 0), process.memoryUsage.rss()];
  quietChecks = count === seen && now <= resident ? quietChecks + 1 : 0;
  [seen, resident] = [count, now];
}
process.kill(process.pid, 'SIGKILL');
