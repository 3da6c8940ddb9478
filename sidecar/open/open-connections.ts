import { type Cancel, type Clock, every } from '../../bus/support/clock.ts';
import { describeError } from '../../bus/support/logger.ts';
import type { Refused } from '../../policy/decide.ts';
import type { Mention } from '../../policy/events/names.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import { inspects } from '../../policy/stomp/inspection.ts';
import type { GateState, Judge, Ruling } from '../gate/judge.ts';
import { AskQueue } from './ask-queue.ts';
import { objectionTo } from './objection.ts';
import { Register } from './register.ts';
import { WorkQueue } from './work-queue.ts';

/** One timer looks this often at what changes unannounced: the time, the horizon, the state's age and the keys. */
export const TICK_MS = 250;

export interface OpenConnectionsOptions {
  judge: Judge;
  state: GateState;
  clock: Clock;
  /** A connection was judged again, and stays. */
  onKept(ruling: Ruling): void;
}

interface Connection {
  readonly given: Identity | undefined;
  readonly onRefused: (refused: Refused) => void;
  /** No frame rule covered it when it opened, so what has passed over it is unknown. */
  readonly isUninspected: boolean;
  ruling: Ruling;
  /** An event may have named it, so what the IAM said of it no longer counts. */
  isMentioned: boolean;
  /** While it waits for a signature check or the IAM, and whether more has happened meanwhile. */
  waiting: { isOvertaken: boolean } | undefined;
}

/** The requests that outlive their verdict. Each is judged again when something concerns it. */
export class OpenConnections {
  readonly #options: OpenConnectionsOptions;
  readonly #register = new Register<Connection>();
  readonly #due = new WorkQueue<Connection>((connection) => this.#review(connection));
  readonly #toAsk = new AskQueue<Connection>((connection) => this.#ask(connection));
  #stopTicking: Cancel | undefined;
  #seen = { keysVersion: 0, stalePolicies: 0 };

  constructor(options: OpenConnectionsOptions) {
    this.#options = options;
  }

  get size(): number {
    return this.#register.size;
  }

  /** What has happened since the ruling is caught up with first, so `onRefused` may run before this returns. */
  watch(ruling: Ruling, onRefused: Connection['onRefused']): Cancel {
    const { judge, state, clock } = this.#options;
    if (!this.#stopTicking) {
      this.#seen = this.#look();
      this.#stopTicking = every(clock, TICK_MS, () => this.#tick());
    }
    const given = ruling.decision.allowed ? ruling.decision.caller?.identity : undefined;
    const isMentioned = ruling.eventsRevision !== state.events.revision;
    const isUninspected = !ruling.request.head.stomp && !inspects(ruling.set, ruling.request);
    const connection: Connection = { given, onRefused, isUninspected, ruling, isMentioned, waiting: undefined };
    this.#file(connection);
    const hasMoved = !judge.isCurrent(ruling) || ruling.keysVersion !== judge.keysVersion;
    if (hasMoved || this.#seen.stalePolicies > 0) this.#review(connection);
    return () => this.#forget(connection);
  }

  onMention(mention: Mention): void {
    for (const connection of this.#register.mentioned(mention)) {
      connection.isMentioned = true;
      this.#due.addUrgent(connection);
    }
  }

  reviewAll(): void {
    for (const connection of this.#register.all()) this.#due.add(connection);
  }

  #tick(): void {
    const { state, clock } = this.#options;
    const before = this.#seen;
    this.#seen = this.#look();
    if (this.#seen.keysVersion !== before.keysVersion || this.#seen.stalePolicies > before.stalePolicies) {
      this.reviewAll();
    }
    for (const connection of this.#register.takeLapsed(clock.now(), state.events.horizon)) this.#due.add(connection);
    for (const connection of this.#toAsk.overdue(clock.now())) {
      this.#refuse(connection, { allowed: false, code: 'iam_unavailable', reason: 'too many wait for the IAM' });
    }
  }

  #look(): { keysVersion: number; stalePolicies: number } {
    const { judge, state } = this.#options;
    const limits = (state.policies?.audited ?? state.policies?.enforced)?.stalenessLimitsMs ?? [];
    return { keysVersion: judge.keysVersion, stalePolicies: limits.filter((limit) => state.ageMs > limit).length };
  }

  #review(connection: Connection): void {
    const { judge } = this.#options;
    try {
      if (connection.waiting) {
        // A revocation does not wait for a slow issuer or IAM.
        connection.waiting.isOvertaken = true;
        const objection = objectionTo(judge.decideAgain(connection.ruling), connection.given);
        if (objection) this.#refuse(connection, objection);
        return;
      }
      if (connection.isMentioned) connection.ruling = { ...connection.ruling, approved: [] };
      connection.isMentioned = false;
      const ruling = judge.refresh(connection.ruling);
      if (ruling instanceof Promise) void this.#await(connection, () => ruling);
      else this.#adopt(connection, ruling);
    } catch (error) {
      this.#fail(connection, error);
    }
  }

  async #ask(connection: Connection): Promise<void> {
    if (connection.waiting) return;
    await this.#await(connection, async () => {
      const { judge } = this.#options;
      return judge.consult(await judge.refresh(connection.ruling));
    });
  }

  async #await(connection: Connection, work: () => Promise<Ruling>): Promise<void> {
    const waiting = { isOvertaken: false };
    connection.waiting = waiting;
    try {
      const ruling = await work();
      connection.waiting = undefined;
      if (!this.#register.has(connection)) return;
      // An event may have named an identity that only the new ruling knows, and so have missed the connection.
      const isNewlyRead = ruling.credentials !== connection.ruling.credentials;
      connection.isMentioned ||= isNewlyRead && !this.#options.judge.isCurrent(ruling);
      if (waiting.isOvertaken || connection.isMentioned) this.#due.addUrgent(connection);
      this.#adopt(connection, ruling);
    } catch (error) {
      this.#fail(connection, error);
    }
  }

  #adopt(connection: Connection, ruling: Ruling): void {
    const objection = objectionTo(ruling, connection.given);
    if (objection) return this.#refuse(connection, objection);
    if (connection.isUninspected && inspects(ruling.set, ruling.request)) {
      const reason = 'it was opened before STOMP rules covered it';
      return this.#refuse(connection, { allowed: false, code: 'denied', reason, identity: connection.given });
    }
    connection.ruling = ruling;
    this.#file(connection);
    if (this.#options.judge.openQuestions(ruling).length > 0) return this.#toAsk.add(connection, ruling.moment.now);
    this.#toAsk.delete(connection);
    this.#options.onKept(ruling);
  }

  #file(connection: Connection): void {
    const { credentials, moment, horizon } = connection.ruling;
    this.#register.file(connection, credentials, moment.now, horizon);
  }

  #fail(connection: Connection, error: unknown): void {
    this.#refuse(connection, { allowed: false, code: 'internal_error', reason: describeError(error) });
  }

  #refuse(connection: Connection, refused: Refused): void {
    if (!this.#register.has(connection)) return;
    this.#forget(connection);
    connection.onRefused(refused);
  }

  #forget(connection: Connection): void {
    this.#register.remove(connection);
    this.#due.delete(connection);
    this.#toAsk.delete(connection);
    if (this.#register.size > 0) return;
    this.#stopTicking?.();
    this.#stopTicking = undefined;
  }
}
