import { withDeadline } from '../../../bus/support/clock.ts';
import { describeError } from '../../../bus/support/logger.ts';
import { throttled } from '../../../bus/support/throttled-logger.ts';
import { durationMs } from '../../../crds/common.ts';
import type { ExtAuthzConfig } from '../../../crds/plugins/ext-authz.ts';
import type { Answer, Passage, Plugin, PluginSetting } from '../plugin.ts';
import { inputOf } from './ext-authz/input.ts';
import { type Result, readResult } from './ext-authz/result.ts';
import type { Outside } from './outside.ts';

export function extAuthz(config: ExtAuthzConfig, setting: PluginSetting, { postJson }: Outside): Plugin {
  const { clock } = setting;
  const timeoutMs = config.timeout ? durationMs(config.timeout) : setting.timeoutMs / 2;
  const shown = config.headers && new Set(config.headers.map((name) => name.toLowerCase()));
  const log = throttled(setting.logger, clock, 1);
  const responseHeaders = new WeakMap<Passage, Result['responseHeaders']>();
  let inFlight = 0;

  async function ask(passage: Passage): Promise<Result> {
    if (inFlight >= config.maxConcurrent) throw new Error(`${inFlight} questions are already in flight`);
    const call = new AbortController();
    inFlight++;
    try {
      const answer = postJson(config.url, { input: inputOf(passage, shown, clock.now()) }, call.signal);
      return readResult(await withDeadline(clock, timeoutMs, 'the answer', answer));
    } catch (error) {
      call.abort();
      throw error;
    } finally {
      inFlight--;
    }
  }

  return {
    async onRequest(passage): Promise<Answer | undefined> {
      let result: Result;
      try {
        result = await ask(passage);
      } catch (error) {
        log.warn({ cause: describeError(error) }, 'the authorization service gave no decision');
        return { refuse: 'authz_unavailable' };
      }
      if (!result.allowed) return denial(result);
      for (const [name] of result.headers) passage.headers.remove(name);
      for (const [name, value] of result.headers) passage.headers.append(name, value);
      for (const name of result.removed) passage.headers.remove(name);
      responseHeaders.set(passage, result.responseHeaders);
      return undefined;
    },

    onResponse(passage, { headers }): undefined {
      for (const [name, value] of responseHeaders.get(passage) ?? []) headers.append(name, value);
    },
  };
}

function denial({ status, headers, body }: Result): Answer {
  if (status === 403 && !body) return { refuse: 'denied', headers: headers.flat() };
  const type = headers.some(([name]) => name === 'content-type') ? [] : ['content-type', 'text/plain; charset=utf-8'];
  return { status, headers: [...type, ...headers.flat()], body: Buffer.from(body) };
}
