/** A place in a topic. Opaque: one message may have several spellings, so never compare two. */
export type Position = string;

/** `latest` is whatever is appended once the reader has opened. `after` is exclusive. */
export type ReadFrom = 'earliest' | 'latest' | { after: Position };

/** The largest payload that every transport carries. */
export const MAX_PAYLOAD_BYTES = 600 * 1024;

export interface ReadHandlers {
  /** Called in log order, possibly before `openReader` resolves, and never after `close()` or `onEnd`. */
  onRecord(payload: Buffer, position: Position): void;
  /** The reader broke. Called at most once, and not after `close()`. */
  onEnd(error: Error): void;
}

export interface TopicReader {
  close(): Promise<void>;
}

export interface TopicWriter {
  /**
   * Resolves once the payload is stored. Calls need not wait for each other, and are stored in call order.
   * A rejection leaves the outcome unknown, and every later call on this writer rejects too.
   */
  append(payload: Buffer): Promise<Position>;
  close(): Promise<void>;
}

/**
 * Ordered topics of bytes. Every call settles within a bounded time, and none retries:
 * the follower and the publisher own reconnection. Topic names match /^[a-z0-9-]+$/.
 */
export interface Transport {
  /** Names the installation (`tenant/namespace`). Signatures are bound to it. */
  readonly scope: string;
  /** Creates the scope if it is missing, and makes sure that each topic keeps at least its newest `retainBytes`. */
  prepare(retainBytes: number): Promise<void>;
  /** Creates the topic if it is missing, and refuses a partitioned one. */
  openWriter(topic: string): Promise<TopicWriter>;
  /** Rejects if no writer has created the topic. A position that is gone reads from the oldest or the newest end. */
  openReader(topic: string, from: ReadFrom, handlers: ReadHandlers): Promise<TopicReader>;
  close(): Promise<void>;
}
