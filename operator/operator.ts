import { REJECTIONS } from '../bus/log/topic-view.ts';
import { restoreEventRecord } from '../bus/publish/event-record.ts';
import { type Installation, Publisher } from '../bus/publish/publisher.ts';
import type { Clock } from '../bus/support/clock.ts';
import { type HostPort, listenBounded } from '../bus/support/listen.ts';
import type { Logger } from '../bus/support/logger.ts';
import { Metrics } from '../bus/support/metrics.ts';
import { type Stoppable, startWithTeardown } from '../bus/support/teardown.ts';
import type { Transport } from '../bus/transports/transport.ts';
import type { Authenticate } from './api/access.ts';
import { apiApp } from './api/api.ts';
import { Model } from './model.ts';

/** Fills the model from Kubernetes or from files. */
export interface PolicySource extends Stoppable {
  /** The log now holds the model's state of this namespace. */
  onPublished?(namespace: string): void;
}

export type StartSource = (model: Model, isPublished: (namespace: string) => boolean) => Promise<PolicySource>;

export interface OperatorOptions {
  version: string;
  transport: Transport;
  installation: Installation;
  startSource: StartSource;
  authenticate: Authenticate;
  stateDirectory: string;
  api: HostPort;
  maxTokenAgeMs: number;
  minRetainBytes: number;
  clock: Clock;
  logger: Logger;
}

export interface Operator extends Stoppable {
  apiAddress: HostPort;
}

export function startOperator(options: OperatorOptions): Promise<Operator> {
  const { version, transport, installation, authenticate, stateDirectory, clock, logger } = options;
  return startWithTeardown(async (teardown) => {
    const metrics = new Metrics(version);
    const onRejected = metrics.tally('log_rejected_total', 'Log messages that were dropped.', 'reason', REJECTIONS);
    const record = restoreEventRecord({
      scope: transport.scope,
      keyring: installation.keyring,
      stateDirectory,
      logger,
      onRejected,
    });
    teardown.add(() => record.copy.close());

    const model = new Model();
    const writing: { log?: Publisher } = {};
    const source = await options.startSource(model, (namespace) => writing.log?.isPolicyCurrent(namespace) ?? false);
    teardown.add(() => source.stop());

    let publications = 0;
    const log = new Publisher({
      ...options,
      record,
      feed: model,
      onPolicyPublished(namespace): void {
        publications++;
        source.onPublished?.(namespace);
      },
    });
    writing.log = log;
    teardown.add(() => log.stop());
    model.onChange((namespace) => log.refreshPolicies(namespace));

    const gauge = (name: string, help: string, read: () => number): void =>
      metrics.gauge(name, help, [], () => [[{}, read()]]);
    gauge('publishing', '1 while this operator writes the log.', () => Number(log.state.phase === 'publishing'));
    gauge('event_facts', 'Revocations, blocks, device marks and lifts held.', () => record.sink.state.size);
    gauge(
      'invalid_resources',
      'Resources whose newest version is invalid.',
      () => [...model.entries.values()].filter(({ resource }) => !resource.valid).length,
    );
    gauge('source_age_seconds', 'Since the policies were last known to be current.', () =>
      model.isOpen ? (clock.now() - model.asOf()) / 1000 : Number.POSITIVE_INFINITY,
    );
    metrics.counter('policy_publications_total', "Namespaces' states that were written.", [], () => [
      [{}, publications],
    ]);

    const problem = (): string | undefined => {
      if ('problem' in log.state) return log.state.problem;
      return model.isOpen ? undefined : 'the policies have not been read yet';
    };
    const api = apiApp({ log, authenticate, problem, metrics, clock, logger });
    teardown.add(() => api.close());
    return { apiAddress: await listenBounded(api, options.api) };
  });
}
