/** Undoes a start in reverse order, whether it is stopped or fails half-way. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  async run(): Promise<void> {
    for (let step = this.#steps.pop(); step; step = this.#steps.pop()) await step();
  }
}

export interface Stoppable {
  stop: () => Promise<void>;
}

export async function startWithTeardown<Started>(
  start: (teardown: Teardown) => Promise<Started>,
): Promise<Started & Stoppable> {
  const teardown = new Teardown();
  try {
    return { ...(await start(teardown)), stop: () => teardown.run() };
  } catch (error) {
    await teardown.run();
    throw error;
  }
}
