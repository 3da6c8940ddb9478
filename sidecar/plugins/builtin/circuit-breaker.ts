import { durationMs } from '../../../crds/common.ts';
import type { CircuitBreakerConfig } from '../../../crds/plugins/circuit-breaker.ts';
import type { Answer, PassingResponse, Plugin, PluginSetting } from '../plugin.ts';

export function circuitBreaker(config: CircuitBreakerConfig, { clock, logger }: PluginSetting): Plugin {
  const openMs = durationMs(config.openFor);
  const statuses = new Set(config.statuses);
  let failures = 0;
  /** Set while it is open. */
  let trialAt: number | undefined;
  /** Each request notes this, so that one which began before the last change decides nothing. */
  let period = 0;

  /** Undefined if the response says nothing about the app. */
  function hasFailed({ status, refusal, body }: PassingResponse): boolean | undefined {
    if (refusal === 'upstream_unreachable' || refusal === 'upstream_timeout') return true;
    return body === undefined ? statuses.has(status) : undefined;
  }

  function change(nextTrialAt: number | undefined): void {
    trialAt = nextTrialAt;
    failures = 0;
    period++;
  }

  function settle(note: unknown, failed: boolean | undefined): undefined {
    if (note !== period) return;
    if (trialAt === undefined) {
      if (failed !== undefined) failures = failed ? failures + 1 : 0;
      if (failures < config.failures) return;
      logger.warn({ failures }, 'the circuit is open');
      change(clock.now() + openMs);
    } else if (failed === false) {
      logger.info({}, 'the circuit is closed');
      change(undefined);
    } else {
      change(clock.now() + (failed ? openMs : 0));
    }
  }

  return {
    onRequest(passage): Answer | undefined {
      if (trialAt !== undefined) {
        const waitMs = trialAt - clock.now();
        if (waitMs > 0) return { refuse: 'circuit_open', headers: ['retry-after', String(Math.ceil(waitMs / 1000))] };
        // A trial that hangs holds the others back for one period, and no longer.
        change(clock.now() + openMs);
      }
      passage.note = period;
      return undefined;
    },
    onResponse: ({ note }, response) => settle(note, hasFailed(response)),
    onAbandoned: ({ note }) => settle(note, undefined),
  };
}
