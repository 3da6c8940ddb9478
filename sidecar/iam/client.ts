import pLimit, { type LimitFunction } from 'p-limit';
import { type Clock, withDeadline } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import type { IamQuestion } from '../../policy/iam-check.ts';
import { isJsonObject } from '../../policy/json.ts';
import type { PostJson } from './post-json.ts';

export const MAX_CALLS_IN_FLIGHT = 64;
export const MAX_CALLS_WAITING = 1024;

export const IAM_OUTCOMES = ['authorized', 'refused', 'unavailable'] as const;
export type IamOutcome = (typeof IAM_OUTCOMES)[number];

export interface IamClientOptions {
  postJson: PostJson;
  clock: Clock;
  logger: Logger;
  onCall(outcome: IamOutcome, seconds: number): void;
}

/** Calls the IAM. Each check has its own bounds, so a slow one, or one that is only audited, holds up no other. */
export class IamClient {
  readonly #options: IamClientOptions;
  readonly #log: Logger;
  readonly #lanes = new Map<string, { limit: LimitFunction; calls: number }>();

  constructor(options: IamClientOptions) {
    this.#options = options;
    this.#log = throttled(options.logger, options.clock, 1);
  }

  /** Never rejects. The check's timeout includes the wait for a turn. */
  async call(question: IamQuestion): Promise<IamOutcome> {
    const { clock } = this.#options;
    const startedAt = clock.now();
    const attempt = new AbortController();
    let outcome: IamOutcome = 'unavailable';
    try {
      const answer = await withDeadline(clock, question.check.timeoutMs, 'the answer', this.#post(question, attempt));
      if (!isJsonObject(answer) || typeof answer.authorized !== 'boolean') {
        throw new Error('the answer has no boolean "authorized"');
      }
      outcome = answer.authorized ? 'authorized' : 'refused';
    } catch (error) {
      attempt.abort();
      // Not the URL, whose query may hold a key.
      this.#log.warn({ policy: question.rule.policy.id, cause: describeError(error) }, 'the IAM cannot be asked');
    }
    this.#options.onCall(outcome, (clock.now() - startedAt) / 1000);
    return outcome;
  }

  async #post({ check, identity }: IamQuestion, { signal }: AbortController): Promise<unknown> {
    const lane = this.#lanes.get(check.key) ?? { limit: pLimit(MAX_CALLS_IN_FLIGHT), calls: 0 };
    if (lane.calls >= MAX_CALLS_IN_FLIGHT + MAX_CALLS_WAITING) throw new Error('too many calls are waiting');
    this.#lanes.set(check.key, lane);
    lane.calls++;
    const body = { user: identity.subject, device: identity.device ?? null, issuer: identity.issuer || null };
    try {
      return await lane.limit(() => {
        signal.throwIfAborted();
        return this.#options.postJson(check.url, body, signal);
      });
    } finally {
      if (--lane.calls === 0) this.#lanes.delete(check.key);
    }
  }
}
