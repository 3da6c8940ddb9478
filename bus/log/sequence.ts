import { BEFORE_ALL, extendDigest, type Header, isAfter, isNext, type Message, type Stamp } from './message.ts';

export type Step = 'old_epoch' | 'repeat' | 'next' | 'new_epoch' | 'gap' | 'drift';

/** Follows the numbering of one topic, and knows whether what it has seen adds up to the published state. */
export class Sequence {
  #cursor: Stamp;
  /** Undefined unless every message since the first part of a snapshot was seen. */
  #digest: string | undefined;
  #whole = false;

  constructor(after: Stamp = BEFORE_ALL) {
    this.#cursor = after;
  }

  /** Nothing was missed since a snapshot began. */
  get unbroken(): boolean {
    return this.#digest !== undefined;
  }

  /** Nothing was missed since a snapshot began, and it has ended. */
  get whole(): boolean {
    return this.#whole;
  }

  advance({ header, payload }: Message): Step {
    if (header.epoch < this.#cursor.epoch) return 'old_epoch';
    if (!isAfter(header, this.#cursor)) return 'repeat';
    const step = this.#stepTo(header);
    this.#cursor = header;
    if (step !== 'next') {
      this.#digest = undefined;
      this.#whole = false;
    }
    if (header.kind === 'snapshot' && header.part === 0) this.#digest = header.digest;
    if (this.#digest !== undefined && (header.kind === 'snapshot' || header.kind === 'update')) {
      this.#digest = extendDigest(this.#digest, payload);
      this.#whole ||= header.kind === 'snapshot' && header.last;
    }
    return step;
  }

  #stepTo(header: Header): Step {
    if (header.epoch > this.#cursor.epoch && header.seq === 0) return 'new_epoch';
    if (!isNext(header, this.#cursor)) return 'gap';
    return this.#digest !== undefined && 'digest' in header && header.digest !== this.#digest ? 'drift' : 'next';
  }
}
