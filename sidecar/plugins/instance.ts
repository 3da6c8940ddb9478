import type { Cancel } from '../../bus/support/clock.ts';
import { describeError } from '../../bus/support/logger.ts';
import type { CreatePlugin, Plugin, PluginSetting } from './plugin.ts';

/** Longer than the app may take to answer. */
const RETIREMENT_MS = 330_000;

export interface PluginCounts {
  calls: number;
  seconds: number;
  failures: number;
}

/** One running plugin. It outlives the edits that leave its entry alone, and the requests that began with it. */
export class Instance {
  readonly plugin: Plugin;
  readonly setting: PluginSetting;
  readonly counts: PluginCounts;
  #requests = 0;
  #retirement: { cancel: Cancel; onClosed: () => void } | undefined;
  #closing: Promise<void> | undefined;

  constructor(create: () => ReturnType<CreatePlugin>, setting: PluginSetting, counts: PluginCounts) {
    this.setting = setting;
    this.counts = counts;
    try {
      this.plugin = create();
    } catch (error) {
      const cause = describeError(error);
      setting.logger.error({ cause }, 'a plugin cannot start');
      this.plugin = {
        problem: () => cause,
        onRequest(): never {
          throw new Error(cause);
        },
      };
    }
  }

  hold(): void {
    this.#requests++;
  }

  release(): void {
    if (--this.#requests === 0 && this.#retirement) void this.close();
  }

  retire(onClosed: () => void): void {
    this.#retirement = { cancel: this.setting.clock.after(RETIREMENT_MS, () => void this.close()), onClosed };
    if (this.#requests === 0) void this.close();
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    this.#retirement?.cancel();
    try {
      await this.plugin.close?.();
    } catch (error) {
      this.setting.logger.warn({ cause: describeError(error) }, 'a plugin did not close cleanly');
    }
    this.#retirement?.onClosed();
  }
}
