import { type ChildProcess, spawn } from 'node:child_process';
import type { OwnPluginLimits } from './limits.ts';

export interface LauncherOptions {
  /** The compiled host/main.ts. */
  hostFile: string;
  env: Record<string, string | undefined>;
  limits: OwnPluginLimits;
}

/** Starts plugins' processes, and bounds how many a sidecar has. Threads would share one cap on Buffers, and one crash. */
export class Launcher {
  readonly limits: OwnPluginLimits;
  readonly #options: LauncherOptions;
  readonly #entries = new Set<object>();
  #processes = 0;

  constructor(options: LauncherOptions) {
    this.limits = options.limits;
    this.#options = options;
  }

  /** Throws if there is no room for another entry. */
  admit(entry: object): void {
    if (!this.#entries.has(entry) && this.#entries.size >= this.limits.entries)
      throw new RangeError(`a sidecar runs at most ${this.limits.entries} entries from its plugins folder`);
    this.#entries.add(entry);
  }

  dismiss(entry: object): void {
    this.#entries.delete(entry);
  }

  launch(): ChildProcess {
    const { hostFile, env, limits } = this.#options;
    if (this.#processes >= limits.processes) throw new RangeError(`plugins already have ${limits.processes} processes`);
    // Below the cap, so that V8 collects its garbage before the watchdog counts it.
    const heap = [`--max-old-space-size=${Math.ceil(limits.memoryMib * 0.75)}`, '--max-semi-space-size=2'];
    const child = spawn(process.execPath, [...heap, hostFile], { env, stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
    if (child.pid === undefined) {
      child.on('error', () => {});
      throw new Error('the system could not start a process');
    }
    this.#processes++;
    child.once('exit', () => this.#processes--);
    return child;
  }
}
