import type { Position, ReadFrom, ReadHandlers } from './transport.ts';

export type Append = (payload: Buffer) => Promise<Position>;

/**
 * What differs between transports. `GuardedTransport` adds the deadlines, the bounds and the rules on handlers.
 * Each call gets a signal, and lets go of all that it holds once that aborts, whether or not it has finished opening.
 */
export interface Driver {
  prepare(retainBytes: number, signal: AbortSignal): Promise<void>;
  openWriter(topic: string, signal: AbortSignal): Promise<Append>;
  openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void>;
  close(): Promise<void>;
}

/** Unlike a bare listener, this also runs if the signal has aborted already. */
export function onAbort(signal: AbortSignal, run: () => void): void {
  if (signal.aborted) run();
  else signal.addEventListener('abort', run, { once: true });
}
