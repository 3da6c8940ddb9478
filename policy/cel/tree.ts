import type { ASTNode } from '@marcbachmann/cel-js';

/** A mistake in a condition that cel-js itself would let pass. */
export class ConditionError extends Error {
  readonly range: { start: number };

  constructor(message: string, node: ASTNode) {
    super(message);
    this.range = { start: node.pos };
  }
}

export interface Call {
  name: string;
  /** The receiver, if there is one, and then the arguments. */
  operands: ASTNode[];
}

export function asCall(node: ASTNode): Call | undefined {
  if (node.op === 'call') return { name: node.args[0], operands: node.args[1] };
  return node.op === 'rcall' ? { name: node.args[0], operands: [node.args[1], ...node.args[2]] } : undefined;
}

const LOOPS = new Set<string>(['all', 'exists', 'exists_one', 'map', 'filter']);

/** The parts of `range.exists(variable, ...body)` and its kin. */
export function asLoop(node: ASTNode): { range: ASTNode; body: ASTNode[] } | undefined {
  if (node.op !== 'rcall' || !LOOPS.has(node.args[0])) return undefined;
  return { range: node.args[1], body: node.args[2].slice(1) };
}

/** `holder.key` and `holder["key"]` alike. */
export function asSelection(node: ASTNode): { holder: ASTNode; key: string } | undefined {
  if (node.op === '.') return { holder: node.args[0], key: node.args[1] };
  if (node.op !== '[]') return undefined;
  const key = literalText(node.args[1]);
  return key === undefined ? undefined : { holder: node.args[0], key };
}

export function literalText(node: ASTNode | undefined): string | undefined {
  return node?.op === 'value' && typeof node.args === 'string' ? node.args : undefined;
}

export function childrenOf(node: ASTNode): ASTNode[] {
  if (node.op === 'value' || node.op === 'id') return [];
  return [node.args].flat(3).filter((part) => typeof part !== 'string');
}

export function descendantsOf(node: ASTNode): ASTNode[] {
  return [node, ...childrenOf(node).flatMap(descendantsOf)];
}
