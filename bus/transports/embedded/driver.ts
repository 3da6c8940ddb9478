import { join } from 'node:path';
import { type Append, type Driver, onAbort } from '../driver.ts';
import type { ReadFrom, ReadHandlers } from '../transport.ts';
import { FileSegments } from './file-segments.ts';
import { MemorySegments } from './segment-store.ts';
import { TopicLog } from './topic-log.ts';

export class EmbeddedDriver implements Driver {
  readonly #directory: string | undefined;
  readonly #logs = new Map<string, Promise<TopicLog>>();
  #retainBytes: number | undefined;

  constructor(directory: string | undefined) {
    this.#directory = directory;
  }

  async prepare(retainBytes: number): Promise<void> {
    this.#retainBytes = Math.max(retainBytes, this.#retainBytes ?? 0);
  }

  async openWriter(topic: string): Promise<Append> {
    const log = await this.#log(topic);
    await log.create();
    return async (payload) => String(await log.append(payload));
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
    const log = await this.#log(topic);
    if (!log.exists) throw new Error(`the topic ${topic} does not exist`);
    deliver(log, firstIndex(log, from), handlers, signal).catch((error: unknown) => {
      handlers.onEnd(new Error(`cannot read the topic ${topic}`, { cause: error }));
    });
  }

  async close(): Promise<void> {
    for (const loaded of await Promise.allSettled(this.#logs.values())) {
      if (loaded.status === 'fulfilled') await loaded.value.close();
    }
  }

  #log(topic: string): Promise<TopicLog> {
    const known = this.#logs.get(topic);
    if (known) return known;
    const store = this.#directory === undefined ? new MemorySegments() : new FileSegments(join(this.#directory, topic));
    // Nothing is trimmed until `prepare` has said how much to keep.
    const loading = TopicLog.load(store, () => this.#retainBytes ?? Number.POSITIVE_INFINITY);
    this.#logs.set(topic, loading);
    loading.catch(() => this.#logs.delete(topic));
    return loading;
  }
}

function firstIndex(log: TopicLog, from: ReadFrom): number {
  if (from === 'earliest') return log.start;
  if (from === 'latest') return log.end;
  if (!/^\d{1,15}$/.test(from.after)) throw new TypeError('that is not a position in the embedded log');
  return Math.min(Number(from.after) + 1, log.end);
}

/** A reader is only a number that chases the end of the log, so a slow one queues nothing. */
async function deliver(log: TopicLog, first: number, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
  let wake: (() => void) | undefined;
  const unwatch = log.watch(() => wake?.());
  onAbort(signal, () => {
    unwatch();
    wake?.();
  });
  let next = first;
  while (!signal.aborted) {
    next = Math.max(next, log.start);
    if (next < log.end) {
      for (const record of await log.read(next)) handlers.onRecord(record, String(next++));
    } else {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }
}
