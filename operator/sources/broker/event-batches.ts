import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Pause } from '../../../bus/support/socket-pause.ts';
import { MAX_EVENTS_PER_CALL, type SubmittedEvent } from '../../../policy/events/intake.ts';
import type { SourceContext } from '../source.ts';
import { MAX_BATCH_BYTES, MAX_WAITING_BYTES, MAX_WAITING_MESSAGES } from './limits.ts';
import { Retrier } from './retrier.ts';

export interface ReadableMessage {
  events: SubmittedEvent[];
  bytes: number;
  ack: () => void;
}

/** Stores the messages of one connection, and then acknowledges them. What arrives during one write is the next. */
export class EventBatches {
  readonly #context: SourceContext;
  readonly #signal: AbortSignal;
  readonly #retrier: Retrier;
  readonly #waiting: (ReadableMessage & { onStored?: () => void })[] = [];
  #waitingBytes = 0;
  #draining = false;
  #pause: { over: Promise<void>; end: () => void } | undefined;

  constructor(context: SourceContext, signal: AbortSignal) {
    this.#context = context;
    this.#signal = signal;
    this.#retrier = new Retrier('cannot store events', context, signal);
    signal.addEventListener('abort', () => this.#resume());
  }

  get problem(): string | undefined {
    return this.#retrier.problem;
  }

  add(message: ReadableMessage): Pause {
    this.#waiting.push(message);
    this.#waitingBytes += message.bytes;
    if (!this.#draining) void this.#drain();
    if (this.#isFull && !this.#pause) {
      let end = (): void => {};
      const over = new Promise<void>((resolve) => (end = resolve));
      this.#pause = { over, end };
    }
    return this.#pause?.over;
  }

  /** Resolves once what waits now is acknowledged, and never if the connection ends first. One caller at a time. */
  async stored(): Promise<void> {
    await nextTurn();
    const last = this.#waiting.at(-1);
    if (last) await new Promise<void>((resolve) => (last.onStored = resolve));
  }

  get #isFull(): boolean {
    return this.#waiting.length >= MAX_WAITING_MESSAGES || this.#waitingBytes >= MAX_WAITING_BYTES;
  }

  async #drain(): Promise<void> {
    this.#draining = true;
    // Messages that came in the same read join the first batch.
    await nextTurn();
    while (this.#waiting.length > 0) {
      const batch = this.#nextBatch();
      const events = batch.flatMap((message) => message.events);
      if (!(await this.#retrier.run(() => this.#context.publish(events)))) break;
      this.#context.count('stored', events.length);
      for (const { ack, bytes, onStored } of this.#waiting.splice(0, batch.length)) {
        this.#waitingBytes -= bytes;
        if (!this.#signal.aborted) ack();
        onStored?.();
      }
      if (!this.#isFull) this.#resume();
    }
    this.#draining = false;
  }

  /** Whole messages, and one at least, since none is larger than a batch. */
  #nextBatch(): ReadableMessage[] {
    let events = 0;
    let bytes = 0;
    const end = this.#waiting.findIndex((message) => {
      events += message.events.length;
      bytes += message.bytes;
      return events > MAX_EVENTS_PER_CALL || bytes > MAX_BATCH_BYTES;
    });
    return this.#waiting.slice(0, end === -1 ? undefined : end);
  }

  #resume(): void {
    this.#pause?.end();
    this.#pause = undefined;
  }
}
