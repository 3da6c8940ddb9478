interface Entry<Item> {
  readonly item: Item;
  readonly time: number;
  position: number;
}

/** Items by time, the earliest first: a binary heap from which any item can be removed. */
export class Deadlines<Item> {
  readonly #heap: Entry<Item>[] = [];
  readonly #entries = new Map<Item, Entry<Item>>();

  set(item: Item, time: number): void {
    this.delete(item);
    if (time === Number.POSITIVE_INFINITY) return;
    const entry = { item, time, position: this.#heap.length };
    this.#entries.set(item, entry);
    this.#heap.push(entry);
    this.#settle(entry);
  }

  delete(item: Item): void {
    const entry = this.#entries.get(item);
    if (!entry) return;
    this.#entries.delete(item);
    const last = this.#heap.pop();
    if (!last || last === entry) return;
    last.position = entry.position;
    this.#heap[last.position] = last;
    this.#settle(last);
  }

  /** Removes the items whose time lies before `limit`. */
  *takeBefore(limit: number): Generator<Item> {
    for (let first = this.#heap[0]; first && first.time < limit; first = this.#heap[0]) {
      this.delete(first.item);
      yield first.item;
    }
  }

  #settle(entry: Entry<Item>): void {
    for (let other = this.#outOfOrderWith(entry); other; other = this.#outOfOrderWith(entry)) {
      [entry.position, other.position] = [other.position, entry.position];
      this.#heap[entry.position] = entry;
      this.#heap[other.position] = other;
    }
  }

  #outOfOrderWith({ position, time }: Entry<Item>): Entry<Item> | undefined {
    const parent = position > 0 ? this.#heap[(position - 1) >> 1] : undefined;
    if (parent && parent.time > time) return parent;
    const left = this.#heap[2 * position + 1];
    const right = this.#heap[2 * position + 2];
    const child = left && right && right.time < left.time ? right : left;
    return child && child.time < time ? child : undefined;
  }
}
