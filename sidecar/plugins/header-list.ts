import { FRAMING_HEADERS } from '../../crds/header-names.ts';
import type { RawHeaders } from '../gate/contract.ts';
import { isHeaderName, isHeaderValue } from '../proxy/head-text.ts';
import { indexOfHeader, isSpellingOf } from '../proxy/header-names.ts';

/**
 * Headers that plugins can edit, which keep their order and spelling. Names are given in lower case.
 * Edits of the framing headers do nothing.
 */
export class HeaderList {
  #raw: RawHeaders;
  /** The same array, once it is our own copy. */
  #own: string[] | undefined;

  constructor(raw: RawHeaders) {
    this.#raw = raw;
  }

  get raw(): RawHeaders {
    return this.#raw;
  }

  /** Repeats are joined with commas. */
  get(name: string): string | undefined {
    let joined: string | undefined;
    for (let at = this.#find(name, 0); at >= 0; at = this.#find(name, at + 2)) {
      joined = joined === undefined ? this.#raw[at + 1] : `${joined}, ${this.#raw[at + 1]}`;
    }
    return joined;
  }

  set(name: string, value: string): void {
    this.remove(name);
    this.append(name, value);
  }

  /** Adds a line of its own. Throws if it could not be written as HTTP. */
  append(name: string, value: string): void {
    if (!isHeaderName(name)) throw new TypeError('a header name holds a character that HTTP does not allow');
    if (!isHeaderValue(value)) throw new TypeError(`the header ${name} holds a character that HTTP does not allow`);
    if (FRAMING_HEADERS.has(name)) return;
    this.#edit().push(name, value);
    this.#keepPastThisHop(name);
  }

  remove(name: string): void {
    for (let at = this.#find(name, 0); at >= 0 && !FRAMING_HEADERS.has(name); at = this.#find(name, at))
      this.#edit().splice(at, 2);
  }

  /** The transport drops what `Connection` names, which would let the sender undo a plugin's header. */
  #keepPastThisHop(name: string): void {
    const raw = this.#edit();
    for (let at = this.#find('connection', 0); at >= 0; at = this.#find('connection', at + 2)) {
      const listed = raw[at + 1] ?? '';
      if (isSpellingOf('keep-alive', listed)) continue;
      raw[at + 1] = listed
        .split(',')
        .filter((each) => each.trim().toLowerCase() !== name)
        .join(',');
    }
  }

  #find(name: string, from: number): number {
    return indexOfHeader(this.#raw, name, from);
  }

  #edit(): string[] {
    this.#own ??= [...this.#raw];
    this.#raw = this.#own;
    return this.#own;
  }
}

/** `headers` with each name in `overrides` replaced. A name that is repeated there keeps all its lines. */
export function overridden(headers: RawHeaders, overrides: RawHeaders): HeaderList {
  const list = new HeaderList(headers);
  for (let at = 0; at < overrides.length; at += 2) list.remove(overrides[at]?.toLowerCase() ?? '');
  for (let at = 0; at < overrides.length; at += 2)
    list.append(overrides[at]?.toLowerCase() ?? '', overrides[at + 1] ?? '');
  return list;
}
