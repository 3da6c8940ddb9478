export interface Segment {
  /** The number of its first record, which also names it. */
  readonly first: number;
  bytes: number;
}

/** Where one topic's segments are kept. */
export interface SegmentStore {
  /** Oldest first, or undefined if the topic was never created. */
  list(): Promise<Segment[] | undefined>;
  create(): Promise<void>;
  read(first: number): Promise<Buffer>;
  /** Stores `bytes` after the segment's first `segment.bytes`, in place of whatever a failed write left there. */
  extend(segment: Segment, bytes: Buffer): Promise<void>;
  remove(first: number): Promise<void>;
  /** Names a segment in a message. */
  describe(first: number): string;
  close(): Promise<void>;
}

export class MemorySegments implements SegmentStore {
  readonly #chunks = new Map<number, Buffer[]>();

  /** A topic is listed only when it is first opened, and by then memory holds nothing. */
  async list(): Promise<undefined> {
    return undefined;
  }

  async create(): Promise<void> {
    this.#chunks.clear();
  }

  async read(first: number): Promise<Buffer> {
    return Buffer.concat(this.#chunks.get(first) ?? []);
  }

  async extend({ first }: Segment, bytes: Buffer): Promise<void> {
    const chunks = this.#chunks.get(first) ?? [];
    chunks.push(bytes);
    this.#chunks.set(first, chunks);
  }

  async remove(first: number): Promise<void> {
    this.#chunks.delete(first);
  }

  describe(first: number): string {
    return `segment ${first}`;
  }

  async close(): Promise<void> {
    this.#chunks.clear();
  }
}
