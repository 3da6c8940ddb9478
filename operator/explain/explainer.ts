import type { FastifyInstance } from 'fastify';
import type { Teardown } from '../../bus/support/teardown.ts';
import { type Explanation, type LiveQuestion, liveQuestion } from '../../policy/explain/explanation.ts';
import type { Permission } from '../api/access.ts';
import { ApiError } from '../api/api-error.ts';
import type { Guard } from '../api/guard.ts';
import { jsonOf, validated } from '../api/request.ts';
import type { LiveExplainer, LiveOptions } from './live.ts';

const MAX_QUESTION_BYTES = 128 * 1024;

/** Rejects with an ApiError. The caller must first check `permissionToAsk`. */
export type Explain = (question: LiveQuestion) => Promise<Explanation>;

export function permissionToAsk({ namespace }: LiveQuestion): Permission {
  return { verb: 'create', resource: 'explanations', namespace };
}

/** Loads its machinery at the first question: `run` shares its process with a sidecar. */
export function createExplainer(options: LiveOptions, teardown: Teardown): Explain {
  let loading: Promise<LiveExplainer> | undefined;
  teardown.add(async () => (await loading)?.close());
  return async (question) => {
    if (JSON.stringify(question).length > MAX_QUESTION_BYTES) {
      throw new ApiError('too_large', `a question is at most ${MAX_QUESTION_BYTES / 1024} KB`);
    }
    loading ??= import('./live.ts').then(({ LiveExplainer }) => new LiveExplainer(options));
    return (await loading).explain(question);
  };
}

export function addExplainRoute(app: FastifyInstance, { explain, guard }: { explain: Explain; guard: Guard }): void {
  app.post('/v1/explain', { onRequest: guard.onRequest, bodyLimit: MAX_QUESTION_BYTES }, async (request) => {
    const question = validated(liveQuestion, jsonOf(request));
    await guard.authorize(request, [permissionToAsk(question)]);
    return explain(question);
  });
}
