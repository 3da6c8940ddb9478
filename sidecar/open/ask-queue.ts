/** Half of what one IAM is asked at a time, so that new requests still get their turn. */
export const MAX_ASKING = 32;
export const MAX_WAIT_TO_ASK_MS = 30_000;

/** The open connections that wait to ask the IAM. One policy change can send them all here. */
export class AskQueue<Item> {
  readonly #ask: (item: Item) => Promise<void>;
  readonly #waitingSince = new Map<Item, number>();
  #asking = 0;

  /** `ask` never rejects. */
  constructor(ask: (item: Item) => Promise<void>) {
    this.#ask = ask;
  }

  add(item: Item, now: number): void {
    if (!this.#waitingSince.has(item)) this.#waitingSince.set(item, now);
    this.#startSome();
  }

  delete(item: Item): void {
    this.#waitingSince.delete(item);
  }

  *overdue(now: number): Generator<Item> {
    for (const [item, since] of this.#waitingSince) {
      if (now - since < MAX_WAIT_TO_ASK_MS) return;
      yield item;
    }
  }

  #startSome(): void {
    for (const item of this.#waitingSince.keys()) {
      if (this.#asking >= MAX_ASKING) return;
      this.#waitingSince.delete(item);
      this.#asking++;
      void this.#ask(item).finally(() => {
        this.#asking--;
        // Not at once: answers from the cache would follow one another with no turn of the loop between them.
        setImmediate(() => this.#startSome());
      });
    }
  }
}
