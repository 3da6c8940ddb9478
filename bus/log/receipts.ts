import { z } from 'zod';

const receiptBatch = z.array(z.tuple([z.string(), z.number(), z.number()]));
type ReceiptBatch = z.infer<typeof receiptBatch>;

/** The time that each sender's id first had, so that a retry cannot move an event forward. Kept to the horizon. */
export class Receipts {
  readonly #byId = new Map<string, { time: number; receivedAt: number }>();

  get size(): number {
    return this.#byId.size;
  }

  firstTime(id: string): number | undefined {
    return this.#byId.get(id)?.time;
  }

  add(id: string, time: number, receivedAt: number): void {
    if (receivedAt < (this.#byId.get(id)?.receivedAt ?? Number.POSITIVE_INFINITY))
      this.#byId.set(id, { time, receivedAt });
  }

  merge(batch: unknown): void {
    for (const [id, time, receivedAt] of receiptBatch.parse(batch)) this.add(id, time, receivedAt);
  }

  /** Receipts are in order of arrival, or nearly: a late one waits for those before it. */
  dropBefore(horizon: number): void {
    for (const [id, { receivedAt }] of this.#byId) {
      if (receivedAt >= horizon) return;
      this.#byId.delete(id);
    }
  }

  *batches(batchBytes: number): Generator<ReceiptBatch> {
    let batch: ReceiptBatch = [];
    let bytes = 0;
    for (const [id, { time, receivedAt }] of this.#byId) {
      batch.push([id, time, receivedAt]);
      bytes += id.length + 33;
      if (bytes < batchBytes) continue;
      yield batch;
      batch = [];
      bytes = 0;
    }
    if (batch.length > 0) yield batch;
  }
}
