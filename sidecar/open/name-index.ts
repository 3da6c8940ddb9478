/** Items filed under several names each. Most names have one item, which then needs no Set. */
export class NameIndex<Item extends object> {
  readonly #filed = new Map<string, Item | Set<Item>>();

  add(name: string, item: Item): void {
    const known = this.#filed.get(name);
    if (known instanceof Set) known.add(item);
    else this.#filed.set(name, known && known !== item ? new Set([known, item]) : item);
  }

  remove(name: string, item: Item): void {
    const known = this.#filed.get(name);
    if (known instanceof Set ? known.delete(item) && known.size === 0 : known === item) this.#filed.delete(name);
  }

  find(name: string): Item[] {
    const known = this.#filed.get(name);
    return known instanceof Set ? [...known] : known ? [known] : [];
  }
}
