import type { Pause } from '../../../bus/support/socket-pause.ts';

export interface BrokerMessage {
  body: Buffer;
  /** Where it came from. */
  destination: string;
  /** The broker's id for it, which a redelivery keeps. */
  id: string;
  /** When it was sent, if the broker says. */
  time: number | undefined;
  ack: () => void;
}

export interface DeadLetter {
  body: Buffer;
  /** Why it could not be read, and where it came from. */
  headers: Record<string, string>;
}

/** Resolves once the broker has stored the letter. Settles within a bounded time. */
export type SendDeadLetter = (letter: DeadLetter) => Promise<void>;

export interface BrokerHandlers {
  /** May be called before `connect` resolves. */
  onMessage: (message: BrokerMessage) => Pause;
  onEnd: (error: Error) => void;
}

/** What differs between brokers. `BrokerSource` adds the reconnection, the batches and the bounds. */
export interface Broker {
  /** Resolves once subscribed. It lets go of all that it holds when the signal aborts, also while opening. */
  connect(handlers: BrokerHandlers, signal: AbortSignal): Promise<SendDeadLetter>;
  close?(): Promise<void>;
}
