import { z } from 'zod';
import { factBatch } from '../../policy/events/facts.ts';
import { EventState } from '../../policy/events/state.ts';
import { type History, type LoggedEvent, loggedEvent } from './history.ts';
import type { Message } from './message.ts';
import type { Receipts } from './receipts.ts';
import type { Sink } from './topic-view.ts';

/** Small enough that parsing one part holds up no request, and that escapes cannot push it past a message's limit. */
const PART_BYTES = 48 * 1024;
/** Events cost more to check than facts, and a request may wait for one message at each of its steps. */
const UPDATE_BYTES = 16 * 1024;
const SWEEP_BUDGET = 20_000;

export interface SnapshotPart {
  section: string;
  payload: Buffer;
}

/** The content of the events topic. All of it merges, so nothing that arrives can make it forget. */
export class EventSink implements Sink {
  readonly merges = true;
  readonly state = new EventState();
  readonly #receipts: Receipts | undefined;
  readonly #history: History | undefined;

  /** Only an operator needs receipts and history. */
  constructor(receipts?: Receipts, history?: History) {
    this.#history = history;
    this.#receipts = receipts;
  }

  apply({ header, payload }: Message, { upToDate, known }: { upToDate: boolean; known: boolean }): void {
    if (known) return;
    if (header.kind === 'heartbeat') {
      this.state.advanceHorizon(header.horizon ?? 0);
      this.state.sweep(SWEEP_BUDGET);
      this.#receipts?.sweep(this.state.horizon, SWEEP_BUDGET);
    } else if (header.kind === 'update') {
      const entries = z
        .array(z.unknown())
        .parse(JSON.parse(payload.toString()))
        .map((entry) => loggedEvent.safeParse(entry));
      for (const { data } of entries) if (data) this.add(data);
      if (entries.some(({ success }) => !success)) throw new TypeError('an event has an unknown type or field');
    } else if (header.kind === 'snapshot' && !upToDate) {
      if (header.section === 'facts') this.state.merge(factBatch.parse(JSON.parse(payload.toString())));
      if (header.section === 'horizon') this.state.advanceHorizon(z.number().parse(JSON.parse(payload.toString())));
      if (header.section === 'receipts') this.#receipts?.merge(JSON.parse(payload.toString()));
      if (header.section === 'history') this.#mergeHistory(payload);
    }
  }

  add(entry: LoggedEvent): void {
    const { event, id, receivedAt } = entry;
    this.#history?.add(entry);
    this.state.apply(event);
    if (id !== undefined) this.#receipts?.add(id, event.time, receivedAt);
  }

  *snapshot(): Generator<SnapshotPart> {
    const part = (section: string, value: unknown): SnapshotPart => ({
      section,
      payload: Buffer.from(JSON.stringify(value)),
    });
    for (const batch of this.state.batches(PART_BYTES)) yield part('facts', batch);
    for (const batch of this.#receipts?.batches(PART_BYTES) ?? []) yield part('receipts', batch);
    for (const payload of updatePayloads(this.#history?.entries ?? [])) yield { section: 'history', payload };
    // Last, so that it covers every fact that was left out above as too old.
    yield part('horizon', this.state.horizon);
  }

  #mergeHistory(payload: Buffer): void {
    const history = this.#history;
    if (history) for (const entry of z.array(loggedEvent).parse(JSON.parse(payload.toString()))) history.add(entry);
  }
}

/** Events as the payloads of updates, in as few as will fit. */
export function updatePayloads(entries: readonly LoggedEvent[]): Buffer[] {
  const groups: string[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const entry of entries) {
    const json = JSON.stringify(entry);
    if (bytes > UPDATE_BYTES) {
      groups.push([]);
      bytes = 0;
    }
    groups.at(-1)?.push(json);
    bytes += Buffer.byteLength(json);
  }
  return groups.map((group) => Buffer.from(`[${group.join()}]`));
}
