import { type Alias, isAlias, isMap, isScalar, isSeq, type ParsedNode, type YAMLMap } from 'yaml';
import { isJsonObject } from '../../policy/json.ts';
import type { FieldPath, Problem } from '../../policy/problem.ts';
import { MAX_ALIASED_CHARACTERS, MEGABYTE } from './limits.ts';
import { type Position, UnreadableError } from './mistake.ts';

/** Something that leaves the meaning of a value in doubt, although the document parses. */
export interface Flaw extends Problem, Position {}

export interface YamlDocument {
  value: unknown;
  flaws: Flaw[];
  /** Where a field is written, or else the nearest one that holds it. */
  locate(path: FieldPath): Position;
}

type Node = ParsedNode | null;

const MAX_FLAWS = 1000;
const PLAIN_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)$/;

/**
 * Turns the documents of one file into plain values. The library's own conversion takes quadratic time over keys and
 * aliases, and does not say which field a flaw belongs to.
 */
export class ValueReader {
  readonly #positionAt: (offset: number) => Position;
  readonly #anchors = new Map<string, { value: unknown; characters: number; isFlawed: boolean }>();
  readonly #path: (string | number)[] = [];
  #flaws: Flaw[] = [];
  #aliasedCharacters = 0;

  constructor(positionAt: (offset: number) => Position) {
    this.#positionAt = positionAt;
  }

  read(root: Node): YamlDocument {
    this.#anchors.clear();
    this.#flaws = [];
    const value = this.#convert(root);
    return { value, flaws: this.#flaws, locate: (path) => this.#positionAt(offsetOf(root, path)) };
  }

  #convert(node: Node): unknown {
    if (node === null) return null;
    if (isAlias(node)) return this.#resolve(node);
    const flawsBefore = this.#flaws.length;
    // Otherwise `when: ! device.healthy` would quietly lose its negation.
    if (node.tag !== undefined && !PLAIN_TAG.test(node.tag)) {
      this.#flag(node, 'starts with !, which YAML reads as a tag: put the value in quotes');
    }
    const aliasedBefore = this.#aliasedCharacters;
    let value: unknown;
    if (isScalar(node)) value = node.value;
    else if (isSeq(node)) value = node.items.map((item, index) => this.#within(index, () => this.#convert(item)));
    else value = this.#convertMap(node);
    // Defined only now, so that nothing can contain itself.
    if (node.anchor !== undefined) {
      const characters = node.range[1] - node.range[0] + this.#aliasedCharacters - aliasedBefore;
      this.#anchors.set(node.anchor, { value, characters, isFlawed: this.#flaws.length > flawsBefore });
    }
    return value;
  }

  #convertMap(map: YAMLMap.Parsed): Record<string, unknown> {
    const own = new Map<string, unknown>();
    const merged: Record<string, unknown>[] = [];
    for (const { key, value } of map.items) {
      const name = String(this.#convert(key));
      this.#within(name, () => {
        const converted = this.#convert(value);
        if (name === '<<' && isScalar(key) && key.type === 'PLAIN') {
          const sources = [converted].flat();
          if (sources.every(isJsonObject)) for (const source of sources) merged.push(source);
          else this.#flag(key, 'can merge only objects, as in <<: *defaults');
        } else if (own.has(name)) {
          const fix = this.#path.length === 1 ? 'is a --- missing between two resources?' : 'keep one, or join them';
          this.#flag(key, `is written twice: ${fix}`);
        } else {
          own.set(name, converted);
        }
      });
    }
    return Object.fromEntries([...merged.toReversed().flatMap((source) => Object.entries(source)), ...own]);
  }

  #resolve(alias: Alias.Parsed): unknown {
    const anchored = this.#anchors.get(alias.source);
    if (!anchored) {
      const message = `*${alias.source} names no anchor that ends above it: put a value that starts with * in quotes`;
      throw new UnreadableError(message, this.#positionAt(alias.range[0]));
    }
    this.#aliasedCharacters += anchored.characters;
    if (this.#aliasedCharacters > MAX_ALIASED_CHARACTERS) {
      const message = `the aliases expand to more than ${MAX_ALIASED_CHARACTERS / MEGABYTE} MB: use fewer`;
      throw new UnreadableError(message, this.#positionAt(alias.range[0]));
    }
    if (anchored.isFlawed) this.#flag(alias, `repeats &${alias.source}, which holds a repeated key or a tag`);
    return anchored.value;
  }

  #within<T>(step: string | number, work: () => T): T {
    this.#path.push(step);
    const result = work();
    this.#path.pop();
    return result;
  }

  #flag(node: ParsedNode, message: string): void {
    const position = this.#positionAt(node.range[0]);
    if (this.#flaws.length === MAX_FLAWS) throw new UnreadableError('too many repeated keys or tags', position);
    this.#flaws.push({ ...position, path: [...this.#path], message });
  }
}

function offsetOf(root: Node, path: FieldPath): number {
  let node = root;
  let offset = root?.range[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    const item = isSeq(node) && typeof step === 'number' ? node.items[step] : undefined;
    const written = pair?.key ?? item;
    if (!written) break;
    offset = written.range[0];
    node = pair ? pair.value : written;
  }
  return offset;
}
