/** Work that can be paused. Each step tells what it has just cost, as about so many rules checked or compiled. */
export type Steps<Result> = Generator<number, Result>;

/** How many rules are checked or compiled before requests get their turn. */
export const RULES_PER_TURN = 25;

export function finish<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

export function* mapInSteps<From, To>(items: readonly From[], convert: (item: From) => To): Steps<To[]> {
  const results: To[] = [];
  for (const item of items) {
    results.push(convert(item));
    yield 1;
  }
  return results;
}
