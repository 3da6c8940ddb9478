import { resourceKey } from '../../policy/namespace-state.ts';
import type { FileReading } from './read.ts';

/** Tells a resource that was deleted from one that a mistake hides. */
export class Origins {
  /** The files that each resource may be in. */
  readonly #files = new Map<string, string[]>();
  #unreadable = new Set<string>();

  /** Takes the readings of all the files, and gives the keys of the resources that are surely gone. */
  deletedBy(readings: readonly FileReading[]): string[] {
    const unreadable = new Set(readings.filter((reading) => reading.unreadable).map(({ file }) => file));
    // A resource may have moved into a file that broke in this same change.
    const justBroken = [...unreadable].filter((file) => !this.#unreadable.has(file));
    this.#unreadable = unreadable;

    for (const [key, files] of this.#files) {
      const hiding = files.filter((file) => unreadable.has(file));
      this.#files.set(key, hiding.length > 0 ? hiding : justBroken);
    }
    for (const { file, resources } of readings) {
      for (const resource of resources) this.#files.set(resourceKey(resource), [file]);
    }
    const deleted = [...this.#files].filter(([, files]) => files.length === 0).map(([key]) => key);
    for (const key of deleted) this.#files.delete(key);
    return deleted;
  }
}
