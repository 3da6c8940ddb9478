/** How many items are served before the loop gets a turn. */
export const ITEMS_PER_TURN = 100;

/** Serves each item once, a few at a time, so that a pass over all connections holds up no request. */
export class WorkQueue<Item> {
  readonly #serve: (item: Item) => void;
  readonly #urgent = new Set<Item>();
  readonly #ordinary = new Set<Item>();
  #isScheduled = false;

  constructor(serve: (item: Item) => void) {
    this.#serve = serve;
  }

  /** Goes ahead of a pass that is under way. */
  addUrgent(item: Item): void {
    this.#urgent.add(item);
    this.#schedule();
  }

  add(item: Item): void {
    this.#ordinary.add(item);
    this.#schedule();
  }

  delete(item: Item): void {
    this.#urgent.delete(item);
    this.#ordinary.delete(item);
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    // After the whole of the log's message is applied, and before any socket is read.
    queueMicrotask(() => this.#serveSome());
  }

  #serveSome(): void {
    let budget = ITEMS_PER_TURN;
    for (const items of [this.#urgent, this.#ordinary]) {
      for (const item of items) {
        if (budget-- === 0) return void setImmediate(() => this.#serveSome());
        this.delete(item);
        this.#serve(item);
      }
    }
    this.#isScheduled = false;
    if (this.#urgent.size > 0) this.#schedule();
  }
}
