import type { RewriteConfig } from '../../../crds/plugins/rewrite.ts';
import { formatProblem } from '../../../policy/problem.ts';
import { compileRewrite } from '../../../policy/rules/rewrite.ts';
import type { Plugin } from '../plugin.ts';

export function rewrite({ from, to }: RewriteConfig): Plugin {
  const rewritten = compileRewrite(from, to);
  if (typeof rewritten !== 'function') throw new TypeError(formatProblem(rewritten));
  return {
    onRequest(passage): undefined {
      passage.path = rewritten(passage.path);
    },
  };
}
