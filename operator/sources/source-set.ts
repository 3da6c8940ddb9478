import type { Clock } from '../../bus/support/clock.ts';
import { type Logger, withFields } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import type { EventLog } from '../api/event-log.ts';
import { OUTCOMES, type Outcome, type Source, type SourceContext, type SourceStatus } from './source.ts';

export interface SourceSetOptions {
  log: Pick<EventLog, 'publishEvents'>;
  metrics: Metrics;
  clock: Clock;
  logger: Logger;
}

export interface SourceReport extends SourceStatus {
  name: string;
  kind: string;
  counts: Record<Outcome, number>;
}

/** The running sources of one operator, and what each has counted. */
export class SourceSet {
  readonly #options: SourceSetOptions;
  readonly #running: (Pick<SourceReport, 'name' | 'kind' | 'counts'> & { source: Source })[] = [];

  constructor(options: SourceSetOptions) {
    this.#options = options;
    this.#addMetrics();
  }

  async add<Started extends Source>(
    { name, kind }: { name: string; kind: string },
    start: (context: SourceContext) => Started | Promise<Started>,
  ): Promise<Started> {
    const { log, clock, logger } = this.#options;
    const counts = { stored: 0, ignored: 0, rejected: 0, dead_lettered: 0, failed: 0 };
    const source = await start({
      name,
      async publish(events, origin): Promise<void> {
        await log.publishEvents(events, { source: name, ...origin });
      },
      count(outcome, by = 1): void {
        counts[outcome] += by;
      },
      clock,
      logger: withFields(logger, { source: name }),
    });
    this.#running.push({ name, kind, counts, source });
    return source;
  }

  reports(): SourceReport[] {
    return this.#running.map(({ name, kind, counts, source }) => ({ name, kind, ...source.status(), counts }));
  }

  async stop(): Promise<void> {
    await Promise.all(this.#running.map(({ source }) => source.stop()));
  }

  #addMetrics(): void {
    const { metrics } = this.#options;
    metrics.gauge('event_source_up', '1 while a source of events has no problem.', ['source', 'kind'], () =>
      this.reports().map(({ name, kind, problem }) => [{ source: name, kind }, Number(problem === undefined)]),
    );
    metrics.gauge('event_source_state', "Always 1. The label holds a source's state.", ['source', 'state'], () =>
      this.reports().map(({ name, state }) => [{ source: name, state }, 1]),
    );
    metrics.counter('event_source_outcomes_total', 'What became of what a source took.', ['source', 'outcome'], () =>
      this.reports().flatMap(({ name, counts }) =>
        OUTCOMES.map((outcome): [Record<string, string>, number] => [{ source: name, outcome }, counts[outcome]]),
      ),
    );
  }
}
