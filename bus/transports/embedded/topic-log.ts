import { frameRecord, readRecords } from '../../support/record-file.ts';
import type { Segment, SegmentStore } from './segment-store.ts';

/** A segment takes no more records once it is this large. Only the newest is held in memory. */
export const SEGMENT_BYTES = 1024 * 1024;

interface QueuedAppend {
  frame: Buffer;
  resolve: (index: number) => void;
  reject: (error: unknown) => void;
}

/** One topic: records numbered from 0, in segments, of which the oldest are dropped whole. */
export class TopicLog {
  readonly #store: SegmentStore;
  readonly #retainBytes: () => number;
  readonly #watchers = new Set<() => void>();
  #exists = false;
  #sealed: Segment[] = [];
  #sealedBytes = 0;
  #active: Segment = { first: 0, bytes: 0 };
  #activeRecords: Buffer[] = [];
  readonly #queue: QueuedAppend[] = [];
  #flushing: Promise<void> | undefined;

  private constructor(store: SegmentStore, retainBytes: () => number) {
    this.#store = store;
    this.#retainBytes = retainBytes;
  }

  static async load(store: SegmentStore, retainBytes: () => number): Promise<TopicLog> {
    const log = new TopicLog(store, retainBytes);
    const segments = await store.list();
    log.#exists = segments !== undefined;
    const newest = segments?.pop();
    if (!segments || !newest) return log;
    const { records, intactBytes } = readRecords(await store.read(newest.first));
    log.#sealed = segments;
    log.#sealedBytes = segments.reduce((sum, { bytes }) => sum + bytes, 0);
    log.#active = { first: newest.first, bytes: intactBytes };
    log.#activeRecords = records;
    return log;
  }

  get exists(): boolean {
    return this.#exists;
  }

  /** The number of the oldest record that is kept. */
  get start(): number {
    return (this.#sealed[0] ?? this.#active).first;
  }

  /** The number that the next record will get. */
  get end(): number {
    return this.#active.first + this.#activeRecords.length;
  }

  async create(): Promise<void> {
    if (this.#exists) return;
    await this.#store.create();
    this.#exists = true;
  }

  append(payload: Buffer): Promise<number> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ frame: frameRecord(payload), resolve, reject });
      this.#flushing ??= this.#flush();
    });
  }

  /** The stored records from `index` to the end of its segment, or none if that segment is trimmed meanwhile. */
  async read(index: number): Promise<Buffer[]> {
    if (index >= this.#active.first) return this.#activeRecords.slice(index - this.#active.first);
    const place = this.#sealed.findLastIndex(({ first }) => first <= index);
    const segment = this.#sealed[place];
    if (!segment) return [];
    const count = (this.#sealed[place + 1] ?? this.#active).first - segment.first;
    try {
      const { records } = readRecords(await this.#store.read(segment.first));
      if (records.length < count) throw new Error(`${this.#store.describe(segment.first)} is damaged`);
      return records.slice(index - segment.first, count);
    } catch (error) {
      if (index < this.start) return [];
      throw error;
    }
  }

  /** Calls `watcher` whenever more records are stored, until the returned function is called. */
  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  async close(): Promise<void> {
    await this.#flushing;
    await this.#store.close();
  }

  /** Appends that arrive during one write share the next, and its fsync. */
  async #flush(): Promise<void> {
    try {
      do await this.#writeGroup();
      while (this.#queue.length > 0);
    } catch (error) {
      for (const { reject } of this.#queue.splice(0)) reject(error);
    } finally {
      this.#flushing = undefined;
    }
  }

  async #writeGroup(): Promise<void> {
    if (this.#active.bytes >= SEGMENT_BYTES) this.#seal();
    await this.#trim();
    const frames: Buffer[] = [];
    let room = SEGMENT_BYTES - this.#active.bytes;
    for (const { frame } of this.#queue) {
      frames.push(frame);
      room -= frame.length;
      if (room <= 0) break;
    }
    const bytes = joinUnpooled(frames);
    await this.#store.extend(this.#active, bytes);

    let index = this.end;
    this.#active.bytes += bytes.length;
    for (const record of readRecords(bytes).records) this.#activeRecords.push(record);
    for (const { resolve } of this.#queue.splice(0, frames.length)) resolve(index++);
    for (const watcher of this.#watchers) watcher();
  }

  #seal(): void {
    this.#sealed.push(this.#active);
    this.#sealedBytes += this.#active.bytes;
    this.#active = { first: this.end, bytes: 0 };
    this.#activeRecords = [];
  }

  async #trim(): Promise<void> {
    for (let oldest = this.#sealed[0]; oldest; oldest = this.#sealed[0]) {
      if (this.#sealedBytes - oldest.bytes < this.#retainBytes()) return;
      this.#sealed.shift();
      this.#sealedBytes -= oldest.bytes;
      await this.#store.remove(oldest.first);
    }
  }
}

/** These are kept for long, and a piece of Node's buffer pool would keep up to 64 KB of it alive for each heartbeat. */
function joinUnpooled(frames: readonly Buffer[]): Buffer {
  const bytes = Buffer.allocUnsafeSlow(frames.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const frame of frames) at += frame.copy(bytes, at);
  return bytes;
}
