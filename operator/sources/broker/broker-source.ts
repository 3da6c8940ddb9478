import { Backoff } from '../../../bus/support/backoff.ts';
import { sleep, withDeadline } from '../../../bus/support/clock.ts';
import { describeError } from '../../../bus/support/logger.ts';
import type { Source, SourceContext, SourceStatus } from '../source.ts';
import type { Broker } from './broker.ts';
import { Connection } from './connection.ts';
import { BROKER_TIMEOUT_MS, FIRST_RETRY_MS, LONGEST_RETRY_MS } from './limits.ts';

/** A broker that accepts each connection and then drops it must not be called at full speed. */
const STABLE_AFTER_MS = 10_000;

/**
 *     connecting ──▶ connected
 *        ▲  │           │
 *        │  ▼           │          and from each, to stopped
 *     backing_off ◀─────┘
 */
type State =
  | { name: 'connecting'; connection: Connection; problem: string }
  | { name: 'connected'; connection: Connection }
  | { name: 'backing_off'; problem: string }
  | { name: 'stopped' };

/** Keeps a connection to a broker for as long as it runs. */
export class BrokerSource implements Source {
  readonly #broker: Broker;
  readonly #context: SourceContext;
  readonly #backoff = new Backoff(FIRST_RETRY_MS, LONGEST_RETRY_MS);
  readonly #stopping = new AbortController();
  #state: State;

  constructor(broker: Broker, context: SourceContext) {
    this.#broker = broker;
    this.#context = context;
    this.#state = this.#connecting('not connected yet');
    void this.#run();
  }

  status(): SourceStatus {
    const state = this.#state;
    if (state.name === 'stopped') return { state: state.name };
    if (state.name !== 'connected') return { state: state.name, problem: state.problem };
    const { events, deadLetters } = state.connection;
    if (events.problem !== undefined) return { state: 'waiting_for_log', problem: events.problem };
    return { state: state.name, problem: deadLetters.problem };
  }

  async stop(): Promise<void> {
    const state = this.#state;
    this.#state = { name: 'stopped' };
    this.#stopping.abort();
    if ('connection' in state) state.connection.end(new Error('the source has stopped'));
    const closing = this.#broker.close?.();
    if (closing) await withDeadline(this.#context.clock, BROKER_TIMEOUT_MS, 'closing a source', closing);
  }

  async #run(): Promise<void> {
    while (this.#state.name !== 'stopped') {
      const next = await this.#after(this.#state);
      if (!this.#stopping.signal.aborted) this.#state = next();
    }
  }

  /** Waits out a state. The step to the next is left to the caller, who knows if the source has stopped since. */
  async #after(state: Exclude<State, { name: 'stopped' }>): Promise<() => State> {
    const { clock } = this.#context;
    switch (state.name) {
      case 'connecting': {
        const { connection } = state;
        if (await connection.opens()) return () => this.#connected(connection);
        const reason = await connection.ended;
        return () => this.#backingOff(reason, state.problem);
      }
      case 'connected': {
        const since = clock.now();
        const reason = await state.connection.ended;
        if (clock.now() - since >= STABLE_AFTER_MS) this.#backoff.reset();
        return () => this.#backingOff(reason);
      }
      case 'backing_off':
        await sleep(clock, this.#backoff.next(), this.#stopping.signal);
        return () => this.#connecting(state.problem);
    }
  }

  #connecting(problem: string): State {
    return { name: 'connecting', connection: new Connection(this.#broker, this.#context), problem };
  }

  #connected(connection: Connection): State {
    this.#context.logger.info({}, 'a source is connected');
    return { name: 'connected', connection };
  }

  #backingOff(reason: unknown, earlierProblem?: string): State {
    const problem = describeError(reason);
    if (problem !== earlierProblem) this.#context.logger.warn({ cause: problem }, 'a source is not connected');
    return { name: 'backing_off', problem };
  }
}
