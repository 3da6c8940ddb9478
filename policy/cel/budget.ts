/**
 * Bounds one evaluation, whatever the request holds. An operation pays before it runs, by the size of its operands.
 * A step is roughly one node of the tree, so the outcome depends on the data alone and never on the machine's load.
 */
import type { ASTNode } from '@marcbachmann/cel-js';
import { type Step, wrapEvaluation, wrapOperation } from './hooks.ts';
import { asCall, asLoop, childrenOf, descendantsOf } from './tree.ts';

export const MAX_STEPS = 250_000;
const CHARACTERS_PER_STEP = 32;
/** Loops and `||` go on after an error, and each one captures a stack. */
const ERROR_STEPS = 250;
const TIME_ZONE_STEPS = 2500;

const SIZED_OPERATORS = new Set<string>(['==', '!=', '<', '<=', '>', '>=', '+', 'in', '[]']);
const SEARCHES = new Set<string>(['contains', 'indexOf', 'lastIndexOf', 'split', 'join']);
const SPENT = new Error('the condition is too costly for this request');

function lengthOf(value: unknown): number {
  if (typeof value === 'string' || Array.isArray(value) || value instanceof Uint8Array) return value.length;
  if (value instanceof Map) return value.size;
  return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
}

export class Budget {
  #left = MAX_STEPS;

  get isSpent(): boolean {
    return this.#left < 0;
  }

  refill(): void {
    this.#left = MAX_STEPS;
  }

  spend(steps: number): void {
    this.#left -= steps;
    if (this.#left < 0) throw SPENT;
  }

  /** Pays for one pass over all of a value. */
  spendOn(value: unknown): void {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      this.spend(1 + value.length / CHARACTERS_PER_STEP);
      return;
    }
    this.spend(1);
    if (Array.isArray(value) || value instanceof Map) for (const item of value) this.spendOn(item);
    else if (typeof value === 'object' && value !== null) this.spendOn(Object.values(value));
  }
}

/** The worst case of the functions that can take longer than one pass over their operands. */
function surcharge(name: string, [first, second]: unknown[]): number {
  if (SEARCHES.has(name)) {
    const pieces = name === 'split' ? lengthOf(first) / 4 : 0;
    return pieces + (lengthOf(first) * lengthOf(second)) / CHARACTERS_PER_STEP;
  }
  // cel-js reads a duration with a regular expression that backtracks.
  if (name === 'duration') return lengthOf(first) ** 3 / CHARACTERS_PER_STEP;
  return first instanceof Date && typeof second === 'string' ? TIME_ZONE_STEPS : 0;
}

function payFirst(node: ASTNode, pay: (first: unknown, second: unknown) => void): void {
  wrapOperation(node, (operate) => (first, second, third, fourth) => {
    pay(first, second);
    return operate(first, second, third, fourth);
  });
}

/** Once the budget is spent the result is void, and a junk value ends a loop far sooner than an error for each item. */
function guardLoopBody(evaluate: Step, budget: Budget): Step {
  return (first, second, third, fourth) => {
    if (budget.isSpent) return false;
    try {
      return evaluate(first, second, third, fourth);
    } catch (error) {
      budget.spend(ERROR_STEPS);
      throw error;
    }
  };
}

/** Makes every operation of a type-checked tree pay from the budget. */
export function meter(node: ASTNode, budget: Budget, inLoop: boolean = false): void {
  if (inLoop) wrapEvaluation(node, (evaluate) => guardLoopBody(evaluate, budget));

  const loop = asLoop(node);
  if (loop) {
    const stepsPerItem = 1 + loop.body.flatMap(descendantsOf).length;
    payFirst(node, (range) => budget.spend(lengthOf(range) * stepsPerItem));
    meter(loop.range, budget, inLoop);
    for (const part of loop.body) meter(part, budget, true);
    return;
  }

  const call = asCall(node);
  if (call?.name === 'has') return;
  if (call && call.name !== 'bind') {
    payFirst(node, (operands) => {
      budget.spendOn(operands);
      if (Array.isArray(operands)) budget.spend(surcharge(call.name, operands));
    });
  } else if (SIZED_OPERATORS.has(node.op)) {
    payFirst(node, (left, right) => {
      // A look-up does not pass over what it looks in.
      if (node.op !== '[]') budget.spendOn(left);
      if (node.op !== 'in' || !(right instanceof Map)) budget.spendOn(right);
    });
  }
  for (const child of childrenOf(node)) meter(child, budget, inLoop);
}
