import type { Cancel, Clock } from './clock.ts';

/** Fires once if, after it was first fed, it goes unfed for `ms`. */
export class Watchdog {
  readonly #clock: Clock;
  readonly #ms: number;
  readonly #onSilence: () => void;
  #cancel: Cancel | undefined;
  #stopped = false;

  constructor(clock: Clock, ms: number, onSilence: () => void) {
    this.#clock = clock;
    this.#ms = ms;
    this.#onSilence = onSilence;
  }

  feed(): void {
    this.#cancel?.();
    if (!this.#stopped) this.#cancel = this.#clock.after(this.#ms, this.#onSilence);
  }

  stop(): void {
    this.#stopped = true;
    this.#cancel?.();
  }
}
