/** What the type checker of cel-js lets pass, or explains poorly. */
import type { ASTNode } from '@marcbachmann/cel-js';
import { closestName } from '../spelling.ts';
import { FIELD_TYPES, isVariableName } from './context.ts';
import { asCall, asLoop, asSelection, ConditionError, childrenOf, descendantsOf, literalText } from './tree.ts';

export const MAX_LOOP_NESTING = 2;

function isRequestField(node: ASTNode, field: string): boolean {
  const selection = asSelection(node);
  return selection?.key === field && selection.holder.op === 'id' && selection.holder.args === 'request';
}

/** Also inside has(), where a misspelt field would be quietly false. */
function reviewField(node: ASTNode): void {
  const selection = asSelection(node);
  if (selection?.holder.op !== 'id' || !isVariableName(selection.holder.args)) return;
  const fields = Object.keys(FIELD_TYPES[selection.holder.args]);
  if (fields.includes(selection.key)) return;
  const meant = closestName(selection.key, fields);
  const fix = meant ? `did you mean ${meant}?` : `it has ${fields.join(', ')}`;
  throw new ConditionError(`${selection.holder.args} has no field ${selection.key}: ${fix}`, node);
}

function reviewHeaderName(node: ASTNode): void {
  const lookUp = node.op === 'in' ? { holder: node.args[1], key: literalText(node.args[0]) } : asSelection(node);
  if (lookUp?.key === undefined || !isRequestField(lookUp.holder, 'headers')) return;
  const name = lookUp.key.toLowerCase();
  if (name !== lookUp.key) throw new ConditionError(`header names are in lower case here: write "${name}"`, node);
}

function reviewCall(node: ASTNode): void {
  const call = asCall(node);
  if (call?.name === 'has' && call.operands[0]?.op === '[]') {
    throw new ConditionError('has() takes a field: for a key, write "name" in request.headers, or the like', node);
  }
  // It would let a caller build values of any shape, for each of which cel-js keeps a type for ever.
  if (call?.name === 'json') throw new ConditionError('json() is not available', node);
  const bound = asLoop(node) || call?.name === 'bind' ? call?.operands[1] : undefined;
  if (bound?.op === 'id' && isVariableName(bound.args)) {
    throw new ConditionError(`${bound.args} is taken: give the variable another name`, bound);
  }
}

/** A computed key is turned into text outside the budget. */
function reviewMapKeys(node: ASTNode): void {
  const computed = node.op === 'map' ? node.args.find(([key]) => key.op !== 'value') : undefined;
  if (computed) throw new ConditionError('the keys of a map must be literals, such as "name"', computed[0]);
}

/** Throws a ConditionError at the first mistake. */
export function review(node: ASTNode, loopsAround: number = 0): void {
  reviewField(node);
  reviewHeaderName(node);
  reviewCall(node);
  reviewMapKeys(node);
  const body = asLoop(node)?.body;
  if (body && loopsAround === MAX_LOOP_NESTING) {
    throw new ConditionError(`all, exists, exists_one, map and filter nest at most ${MAX_LOOP_NESTING} deep`, node);
  }
  for (const child of childrenOf(node)) review(child, loopsAround + (body?.includes(child) ? 1 : 0));
}

export function paramsRead(root: ASTNode): string[] {
  const names = descendantsOf(root)
    .map(asSelection)
    .flatMap((selection) => (selection && isRequestField(selection.holder, 'params') ? [selection.key] : []));
  return [...new Set(names)];
}
