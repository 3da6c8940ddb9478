import type { ASTNode } from '@marcbachmann/cel-js';
import { RE2JS } from 're2js';
import type { Budget } from './budget.ts';
import { wrapOperation } from './hooks.ts';
import { asCall, ConditionError, descendantsOf, literalText } from './tree.ts';

export const MAX_PATTERN_LENGTH = 512;
export const MAX_PATTERN_INSTRUCTIONS = 2000;

function compilePattern(node: ASTNode): RE2JS {
  const source = literalText(node);
  if (source === undefined) throw new ConditionError('the pattern of matches must be one quoted string', node);
  if (source.length > MAX_PATTERN_LENGTH) {
    throw new ConditionError(`the pattern is longer than ${MAX_PATTERN_LENGTH} characters`, node);
  }
  let pattern: RE2JS;
  try {
    pattern = RE2JS.compile(source);
  } catch (error) {
    const reason = error instanceof Error ? error.message.replace('error parsing regexp: ', '') : 'unknown';
    throw new ConditionError(`the pattern is not RE2, which has no lookaround or backreferences: ${reason}`, node);
  }
  if (pattern.programSize() > MAX_PATTERN_INSTRUCTIONS) {
    throw new ConditionError('the pattern is too complex: lower its repeat counts', node);
  }
  return pattern;
}

/** Puts RE2 in the place of JavaScript's backtracking RegExp, in every `matches` of a type-checked tree. */
export function bindPatterns(root: ASTNode, budget: Budget): void {
  for (const node of descendantsOf(root)) {
    const call = asCall(node);
    if (call?.name !== 'matches') continue;
    const pattern = compilePattern(call.operands[1] ?? node);
    const stepsPerCharacter = pattern.programSize() / 2;
    wrapOperation(node, () => (operands) => {
      const text: unknown = Array.isArray(operands) ? operands[0] : undefined;
      if (typeof text !== 'string') throw new TypeError('matches needs a string');
      budget.spend(text.length * stepsPerCharacter);
      // Not pattern.test, whose cache of states grows with what callers send.
      return pattern.matcher(text).find();
    });
  }
}
