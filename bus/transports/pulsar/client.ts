import type { Pause } from '../../support/socket-pause.ts';
import type { Position } from '../transport.ts';

/** Resolves once the payload is stored. */
export type Produce = (payload: Buffer, properties?: Record<string, string>) => Promise<Position>;

export interface Delivery {
  payload: Buffer;
  /** Shared by the messages of one producer's batch. */
  position: Position;
  /** In milliseconds, by the producer's clock. */
  publishTime: number;
  ack: () => void;
}

/** Durable and shared. A new one starts at the earliest message. */
export interface Subscription {
  topic: string;
  name: string;
  /** How far Pulsar may run ahead. */
  prefetch: number;
  onDelivery: (delivery: Delivery) => Pause;
  onEnd: (error: Error) => void;
}

/**
 * For topics that are not the log's, named `tenant/namespace/topic`. What a call opens is closed when its signal
 * aborts. Deadlines and retries are the caller's.
 */
export interface PulsarClient {
  subscribe(subscription: Subscription, signal: AbortSignal): Promise<void>;
  openProducer(topic: string, signal: AbortSignal): Promise<Produce>;
  close(): Promise<void>;
}
