import type { Cancel } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import type { Refused } from '../../policy/decide.ts';
import type { GateMode } from '../../policy/pod-plan.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import { Request } from '../../policy/request/request.ts';
import { matchesInAnyReading } from '../../policy/rules/match.ts';
import { OpenConnections } from '../open/open-connections.ts';
import { Auditor } from './auditor.ts';
import type { Gate, InboundRequest, Permit, Refusal, Verdict } from './contract.ts';
import { decisionFields, requestFields } from './decision-log.ts';
import { Judge, type JudgeOptions, type Ruling } from './judge.ts';
import { auditPermitFor, permitFor } from './permit.ts';
import { refusalFor } from './refusals.ts';

const LOG_LINES_PER_SECOND = 100;

export interface GateObserver {
  onRequest(decision: 'allow' | 'deny', code: RefusalCode | 'ok', seconds: number): void;
  /** Enforcing the Audit policies would have ended otherwise. */
  onAudit(code: RefusalCode | 'ok'): void;
  /** In audit mode, a request was let through in place of this refusal. */
  onWouldRefuse(code: RefusalCode): void;
  onCut(): void;
}

export interface GateOptions extends JudgeOptions {
  mode: GateMode;
  observer: GateObserver;
  logger: Logger;
}

export class PolicyGate implements Gate {
  readonly #options: GateOptions;
  readonly #log: Logger;
  readonly #judge: Judge;
  readonly #auditor: Auditor;
  readonly #open: OpenConnections;

  constructor(options: GateOptions) {
    this.#options = options;
    const { state, iam, observer, clock } = options;
    this.#log = throttled(options.logger, clock, LOG_LINES_PER_SECOND);
    this.#judge = new Judge(options, ({ enforced }) => enforced);
    this.#auditor = new Auditor(options, this.#log, (code) => observer.onAudit(code));
    const onKept = (ruling: Ruling): void => this.#auditor.auditOpen(ruling);
    this.#open = new OpenConnections({ judge: this.#judge, state, clock, onKept });
    state.onPolicies(() => this.#open.reviewAll());
    state.events.onMention((mention) => {
      iam.drop(mention);
      this.#open.onMention(mention);
    });
  }

  get watched(): number {
    return this.#open.size;
  }

  judge(inbound: InboundRequest): Verdict | Promise<Verdict> {
    try {
      const request = Request.parse(inbound);
      if ('malformed' in request) return this.#deny(inbound, refused('bad_request', request.malformed));
      const verdict = this.#verdictOn(request);
      return verdict instanceof Promise ? verdict.catch((error: unknown) => this.#fail(inbound, error)) : verdict;
    } catch (error) {
      return this.#fail(inbound, error);
    }
  }

  isCurrent({ ruling }: Permit): boolean {
    return !ruling || this.#judge.isCurrent(ruling);
  }

  watch({ ruling }: Permit, onRefused: (refusal: Refusal) => void): Cancel {
    if (!ruling) return () => {};
    const { mode, observer } = this.#options;
    const { head } = ruling.request;
    return this.#open.watch(ruling, (decision) => {
      if (mode === 'audit') {
        observer.onWouldRefuse(decision.code);
      } else {
        onRefused(refusalFor(decision.code));
        observer.onCut();
      }
      const message = mode === 'audit' ? 'audit mode: would cut' : 'cut';
      this.#log.info({ ...requestFields(head), ...decisionFields(decision) }, message);
    });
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

  #verdictOn(request: Request): Verdict | Promise<Verdict> {
    const { policies } = this.#options.state;
    if (!policies) return this.#deny(request.head, refused('not_ready', 'the log has not been read yet'));
    const ruling = this.#judge.rule(request, policies);
    return ruling instanceof Promise ? ruling.then((settled) => this.#conclude(settled)) : this.#conclude(ruling);
  }

  #conclude(ruling: Ruling): Verdict {
    const { policies, request, decision } = ruling;
    this.#auditor.auditNew(ruling);
    if (!decision.allowed) return this.#deny(request.head, decision);
    const chain = policies.chains.find(({ match }) => matchesInAnyReading(match, request));
    if (chain) return this.#deny(request.head, refused('plugin_failed', `the plugins of ${chain.id} are missing`));
    return permitFor(decision, ruling);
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
