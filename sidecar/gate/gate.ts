import type { Clock } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import { type Decision, decide, type Moment, type Refused } from '../../policy/decide.ts';
import type { EventState } from '../../policy/events/state.ts';
import type { Credential } from '../../policy/identity/credential.ts';
import type { GateMode } from '../../policy/pod-plan.ts';
import type { PodPolicies } from '../../policy/pod-policies.ts';
import type { PolicySet } from '../../policy/policy-set.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import { Request } from '../../policy/request/request.ts';
import { matchesInAnyReading } from '../../policy/rules/match.ts';
import type { Authenticator } from '../auth/authenticator.ts';
import type { Gate, InboundRequest, Refusal, Verdict } from './contract.ts';
import { decisionFields, requestFields } from './decision-log.ts';
import { auditPermitFor, permitFor } from './permit.ts';
import { refusalFor } from './refusals.ts';

const LOG_LINES_PER_SECOND = 100;

/** What the gate judges by. It is read again for each request. */
export interface GateState {
  /** Undefined until the sidecar is ready. */
  readonly policies: PodPolicies | undefined;
  readonly events: EventState;
  readonly ageMs: number;
}

export interface GateObserver {
  onRequest(decision: 'allow' | 'deny', code: RefusalCode | 'ok', seconds: number): void;
  /** Enforcing the Audit policies would have ended otherwise. */
  onAudit(code: RefusalCode | 'ok'): void;
  /** In audit mode, a request was let through in place of this refusal. */
  onWouldRefuse(code: RefusalCode): void;
}

export interface GateOptions {
  mode: GateMode;
  state: GateState;
  authenticator: Authenticator;
  observer: GateObserver;
  clock: Clock;
  logger: Logger;
}

export class PolicyGate implements Gate {
  readonly #options: GateOptions;
  readonly #log: Logger;

  constructor(options: GateOptions) {
    this.#options = options;
    this.#log = throttled(options.logger, options.clock, LOG_LINES_PER_SECOND);
  }

  judge(inbound: InboundRequest): Verdict | Promise<Verdict> {
    try {
      const request = Request.parse(inbound);
      if ('malformed' in request) return this.#deny(inbound, refused('bad_request', request.malformed));
      const verdict = this.#judge(request);
      return verdict instanceof Promise ? verdict.catch((error: unknown) => this.#fail(inbound, error)) : verdict;
    } catch (error) {
      return this.#fail(inbound, error);
    }
  }

  refuse(code: RefusalCode, cause: string): Refusal {
    const refusal = refusalFor(code);
    this.#log[refusal.status >= 500 ? 'warn' : 'info']({ code, reason: cause }, 'request failed');
    return refusal;
  }

  record(verdict: Verdict, seconds: number, failure?: Refusal): void {
    if (verdict.kind === 'permit') this.#options.observer.onRequest('allow', failure?.code ?? 'ok', seconds);
    else this.#options.observer.onRequest('deny', verdict.code, seconds);
  }

  #judge(request: Request): Verdict | Promise<Verdict> {
    const { state } = this.#options;
    const { policies } = state;
    if (!policies) return this.#deny(request.head, refused('not_ready', 'the log has not been read yet'));
    const decision = this.#decide(policies.enforced, request);
    if (!(decision instanceof Promise)) return this.#conclude(policies, request, decision);
    // The policies may have changed while a signature was being checked.
    return decision.then((settled) =>
      state.policies === policies ? this.#conclude(policies, request, settled) : this.#judge(request),
    );
  }

  #decide(set: PolicySet, request: Request): Decision | Promise<Decision> {
    const credentials = this.#options.authenticator.credentials(set, request);
    if ('malformed' in credentials) return refused('bad_request', credentials.malformed);
    const decideWith = (settled: Credential[]): Decision => decide(set, request, settled, this.#moment());
    return credentials instanceof Promise ? credentials.then(decideWith) : decideWith(credentials);
  }

  #moment(): Moment {
    const { state, clock } = this.#options;
    return { now: clock.now(), events: state.events, stateAgeMs: state.ageMs };
  }

  #conclude({ enforced, audited, chains }: PodPolicies, request: Request, decision: Decision): Verdict {
    if (audited) {
      this.#audit(audited, request, decision).catch((error: unknown) => {
        this.#log.error({ ...requestFields(request.head), cause: describeError(error) }, 'audit failed');
      });
    }
    if (!decision.allowed) return this.#deny(request.head, decision);
    const chain = chains.find(({ match }) => matchesInAnyReading(match, request));
    if (chain) return this.#deny(request.head, refused('plugin_failed', `the plugins of ${chain.id} are missing`));
    return permitFor(decision, enforced, request);
  }

  /** The request does not wait for this. */
  async #audit(set: PolicySet, request: Request, actual: Decision): Promise<void> {
    const would = await this.#decide(set, request);
    if (codeOf(would) === codeOf(actual)) return;
    this.#options.observer.onAudit(codeOf(would));
    const fields = { ...requestFields(request.head), ...decisionFields(would), actual: codeOf(actual) };
    this.#log.info(fields, would.allowed ? 'audit: would allow' : 'audit: would refuse');
  }

  #deny(inbound: InboundRequest, decision: Refused): Verdict {
    const message = this.#options.mode === 'audit' ? 'audit mode: would refuse' : 'refused';
    this.#log.info({ ...requestFields(inbound), ...decisionFields(decision) }, message);
    return this.#refuseUnlessAuditing(inbound, decision.code);
  }

  #fail(inbound: InboundRequest, error: unknown): Verdict {
    this.#log.error({ ...requestFields(inbound), cause: describeError(error) }, 'the request could not be judged');
    return this.#refuseUnlessAuditing(inbound, 'internal_error');
  }

  #refuseUnlessAuditing(inbound: InboundRequest, code: RefusalCode): Verdict {
    if (this.#options.mode !== 'audit') return refusalFor(code);
    this.#options.observer.onWouldRefuse(code);
    return auditPermitFor(inbound);
  }
}

function refused(code: RefusalCode, reason: string): Refused {
  return { allowed: false, code, reason };
}

function codeOf(decision: Decision): RefusalCode | 'ok' {
  return decision.allowed ? 'ok' : decision.code;
}
