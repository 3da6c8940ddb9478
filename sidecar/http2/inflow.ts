import type { Http2Stream } from 'node:http2';
import type { RawHeaders } from '../gate/contract.ts';
import { toFields } from './fields.ts';
import type { Outflow } from './outflow.ts';

export interface InflowObserver {
  /** Asked before each chunk, and with 0 before the end. */
  mayRelay(inflow: Inflow, bytes: number): boolean;
  /** The whole body has been handed to the receiver. */
  onRelayed(inflow: Inflow): void;
  /** The stream ended without its sender having finished it. */
  onBroken(inflow: Inflow): void;
}

/** The body and trailers that arrive on a stream. It holds them until it has a receiver, then goes at that one's pace. */
export class Inflow {
  readonly #from: Http2Stream;
  readonly #observer: InflowObserver;
  #held: Buffer[] = [];
  #trailers: RawHeaders = [];
  #to: Outflow | undefined;
  #isReserved: ((name: string) => boolean) | undefined;
  #isWhole = false;
  #isStopped = false;

  constructor(from: Http2Stream, observer: InflowObserver) {
    this.#from = from;
    this.#observer = observer;
    from.on('data', (chunk: Buffer) => this.#take(chunk));
    from.on('trailers', (_fields: unknown, _flags: number, raw: RawHeaders = []) => {
      this.#trailers = raw;
    });
    onLastFrame(from, (isWhole) => this.#onLastFrame(isWhole));
  }

  /** Whether the sender has finished it. */
  get isWhole(): boolean {
    return this.#isWhole;
  }

  relayTo(to: Outflow, isReserved?: (name: string) => boolean): void {
    this.#to = to;
    this.#isReserved = isReserved;
    to.onDrain = () => this.#from.resume();
    this.#from.resume();
    for (const chunk of this.#held.splice(0)) this.#take(chunk);
    if (this.#isWhole) this.#end();
  }

  /** Leaves the copy unfinished, and throws the rest away. */
  stop(): void {
    this.#isStopped = true;
    this.#held = [];
    this.#from.resume();
  }

  #take(chunk: Buffer): void {
    if (this.#isStopped) return;
    if (!this.#to) {
      this.#held.push(chunk);
      this.#from.pause();
    } else if (this.#observer.mayRelay(this, chunk.length) && !this.#to.write(chunk)) {
      this.#from.pause();
    }
  }

  #onLastFrame(isWhole: boolean): void {
    // node:http2 drops what is unread when the connection closes, so the rest, one window at most, is taken now.
    if (isWhole) while (this.#from.read() !== null);
    this.#isWhole = isWhole;
    if (isWhole) this.#end();
    else if (!this.#isStopped) this.#observer.onBroken(this);
  }

  #end(): void {
    if (this.#isStopped || !this.#to || !this.#observer.mayRelay(this, 0)) return;
    this.#to.end(toFields(this.#trailers, this.#isReserved));
    this.#observer.onRelayed(this);
  }
}

/**
 * node:http2 emits the same `end` for END_STREAM, for a reset with NO_ERROR and for a lost connection. They differ only
 * in whether the stream was still open when the end was pushed, so that moment is observed.
 */
function onLastFrame(stream: Http2Stream, report: (isWhole: boolean) => void): void {
  // A connection's first bytes are parsed in one go, before any listener runs.
  const { _readableState: state } = stream as { _readableState?: { ended?: boolean } };
  if (state?.ended) return process.nextTick(report, !stream.closed);
  const push = stream.push.bind(stream);
  let hasEnded = false;
  stream.push = (chunk: Buffer | null): boolean => {
    if (chunk === null && !hasEnded) {
      hasEnded = true;
      process.nextTick(report, !stream.closed && !stream.destroyed);
    }
    return push(chunk);
  };
}
