import type { PluginAnswer, PluginHooks, PluginRequest } from '../api.ts';
import type { Call, Outcome } from '../messages.ts';
import { editedQuery, headerEdits, headersOf, queryOf } from './fields.ts';

/** Runs one hook, and works out what it changed. */
export async function runHook(hooks: PluginHooks, call: Call): Promise<Outcome> {
  const { method, path, sourceIP, identity, state } = call;
  const request: PluginRequest = {
    method,
    path,
    query: queryOf(call.query),
    sourceIP,
    headers: headersOf(call.headers),
  };
  if (call.response) {
    const response = { status: call.response.status, headers: headersOf(call.response.headers) };
    await hooks.onResponse?.({ request, response, identity, state });
    const headers = headerEdits(call.response.headers, response.headers);
    return { kind: 'response', state, status: response.status, headers };
  }
  const answer: unknown = await hooks.onRequest?.({ request, identity, state });
  if (answer !== undefined && answer !== null) return answerOutcome(answer, state);
  if (typeof request.path !== 'string') throw new TypeError('the path must be a string');
  const query = editedQuery(call.query, request.query);
  return { kind: 'request', state, path: request.path, query, headers: headerEdits(call.headers, request.headers) };
}

/** Anything else, such as `false`, may have been meant as a refusal, so it must not let the request through. */
function answerOutcome(answer: Partial<PluginAnswer>, state: Call['state']): Outcome {
  const { status, headers = {}, body = '' } = answer;
  if (typeof status !== 'number') throw new TypeError('onRequest must return nothing, or an answer with a status');
  if (typeof body !== 'string' && !(body instanceof Uint8Array))
    throw new TypeError('the body of an answer must be a string or bytes');
  return { kind: 'answer', state, status, headers: headerEdits([], headers), body: Buffer.from(body) };
}
