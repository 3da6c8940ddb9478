import { type Mention, namesOf } from '../../policy/events/names.ts';
import type { Credential } from '../../policy/identity/credential.ts';
import { type Identity, LEEWAY_MS } from '../../policy/identity/identity.ts';
import { Deadlines } from './deadlines.ts';
import { NameIndex } from './name-index.ts';

/** Finds the connections that an event, the clock or the horizon concerns, without visiting the others. */
export class Register<Item extends object> {
  readonly #identities = new Map<Item, readonly Identity[]>();
  readonly #byName = new NameIndex<Item>();
  readonly #byExpiry = new Deadlines<Item>();
  readonly #byIssueTime = new Deadlines<Item>();

  get size(): number {
    return this.#identities.size;
  }

  has(item: Item): boolean {
    return this.#identities.has(item);
  }

  all(): Iterable<Item> {
    return this.#identities.keys();
  }

  /** Under every reading of every credential, since an event counts if it hits any of them. */
  file(item: Item, credentials: readonly Credential[], now: number, horizon: number): void {
    this.remove(item);
    const identities = credentials.flatMap(({ readings }) =>
      readings.flatMap(({ outcome }) => ('code' in outcome ? [] : outcome)),
    );
    this.#identities.set(item, identities);
    for (const name of identities.flatMap(namesOf)) this.#byName.add(name, item);
    const lifetimes = identities.flatMap(({ lifetime }) => lifetime ?? []);
    const expiries = lifetimes.map(({ expiresAt }) => expiresAt + LEEWAY_MS);
    // What had passed when it was judged is already part of the verdict.
    this.#byExpiry.set(item, Math.min(...expiries.filter((time) => time > now)));
    const issueTimes = lifetimes.map(({ issuedAt }) => issuedAt);
    this.#byIssueTime.set(item, Math.min(...issueTimes.filter((time) => time >= horizon)));
  }

  remove(item: Item): void {
    for (const name of this.#identities.get(item)?.flatMap(namesOf) ?? []) this.#byName.remove(name, item);
    this.#identities.delete(item);
    this.#byExpiry.delete(item);
    this.#byIssueTime.delete(item);
  }

  mentioned({ issuer, names }: Mention): Item[] {
    const items = names.flatMap((name) => this.#byName.find(name));
    if (issuer === undefined) return items;
    return items.filter((item) => this.#identities.get(item)?.some((identity) => identity.issuer === issuer));
  }

  /** Those with a token that has expired, or that the horizon has passed, since they were filed. */
  takeLapsed(now: number, horizon: number): Item[] {
    return [...this.#byExpiry.takeBefore(now + 1), ...this.#byIssueTime.takeBefore(horizon)];
  }
}
