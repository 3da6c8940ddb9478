import type { Cancel } from '../../bus/support/clock.ts';
import type { Gate, Permit, Refusal } from './contract.ts';

/** Puts off having the gate watch a permit, since most calls are over before anything could concern them. */
export class LazyWatch {
  readonly #gate: Gate;
  readonly #onRefused: (refusal: Refusal) => void;
  #unwatched: Permit | undefined;
  #cancel: Cancel | undefined;
  #wasSwept = false;

  constructor(gate: Gate, permit: Permit, onRefused: (refusal: Refusal) => void) {
    this.#gate = gate;
    this.#unwatched = permit;
    this.#onRefused = onRefused;
  }

  /** May call back before it returns. */
  start(): void {
    const permit = this.#unwatched;
    this.#unwatched = undefined;
    if (permit) this.#cancel = this.#gate.watch(permit, this.#onRefused);
  }

  /** A sweep finds every call that happens to be in flight. One that a second sweep finds is long. */
  sweep(): void {
    if (this.#wasSwept) return this.start();
    this.#wasSwept = true;
    this.startIfOutdated();
  }

  /** Until it has started, this is what keeps bytes from outrunning an event. */
  startIfOutdated(): void {
    if (this.#unwatched && !this.#gate.isCurrent(this.#unwatched)) this.start();
  }

  stop(): void {
    this.#unwatched = undefined;
    this.#cancel?.();
    this.#cancel = undefined;
  }
}
