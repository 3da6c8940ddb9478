/**
 * The only code that reaches into cel-js, which offers neither a budget nor a way to replace a built-in function.
 * Its version is pinned for this reason, and a tree of another shape fails to compile rather than run unguarded.
 */
import type { ASTNode } from '@marcbachmann/cel-js';

export type Step = (first: unknown, second: unknown, third: unknown, fourth: unknown) => unknown;

interface Internals {
  handle?: Step;
  meta?: { alternate?: Internals; evaluate?: Step; macro?: { evaluate?: Step } };
}

/** A macro such as `exists` runs as the node that it was expanded to. */
function running(node: ASTNode & Internals): Internals {
  return node.meta?.alternate ?? node;
}

function wrapMember<Name extends string>(
  holder: Partial<Record<Name, Step>> | undefined,
  name: Name,
  wrap: (step: Step) => Step,
): void {
  const step = holder?.[name];
  if (!holder || typeof step !== 'function') throw new Error(`this version of cel-js has no ${name} to wrap`);
  holder[name] = wrap(step);
}

/**
 * Wraps what a type-checked node does with its evaluated operands. An operator gets (left, right), a call gets one
 * array of them, and a loop gets its range.
 */
export function wrapOperation(node: ASTNode, wrap: (operation: Step) => Step): void {
  wrapMember(running(node), 'handle', wrap);
}

/** Wraps the whole evaluation of a type-checked node, operands included. */
export function wrapEvaluation(node: ASTNode, wrap: (evaluation: Step) => Step): void {
  const { meta } = running(node);
  wrapMember(meta?.macro ?? meta, 'evaluate', wrap);
}
