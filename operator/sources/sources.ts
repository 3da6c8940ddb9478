import type { FastifyInstance } from 'fastify';
import { fetchJson } from '../../bus/issuer-keys/key-source.ts';
import type { Installation } from '../../bus/publish/publisher.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import type { Guard } from '../api/guard.ts';
import { LIST_EVENTS } from '../api/record-routes.ts';
import type { SourceConfig } from './config.ts';
import { startPulsarSource } from './pulsar/pulsar-source.ts';
import { BackchannelLogout } from './push/backchannel-logout.ts';
import { addPushRoutes } from './push/routes.ts';
import { SharedSignals } from './push/shared-signals.ts';
import type { Source, SourceContext } from './source.ts';
import { type SourceReport, SourceSet, type SourceSetOptions } from './source-set.ts';

export interface SourcesOptions extends SourceSetOptions {
  sources?: readonly SourceConfig[];
  guard: Guard;
  installation: Pick<Installation, 'signingKey'>;
}

/** Starts every source, and serves their states. None waits for its broker, which may be away. */
export async function addSources(
  app: FastifyInstance,
  options: SourcesOptions,
  teardown: Teardown,
): Promise<() => SourceReport[]> {
  const { sources = [], guard } = options;
  const running = new SourceSet(options);
  teardown.add(() => running.stop());
  const started: Source[] = [];
  for (const config of sources)
    started.push(await running.add(config, (context) => startSource(config, context, options)));
  addPushRoutes(app, started, options.clock, options.logger);

  app.get('/v1/sources', { onRequest: guard.onRequest }, async (request) => {
    await guard.authorize(request, [LIST_EVENTS]);
    return { sources: running.reports() };
  });
  return () => running.reports();
}

async function startSource(config: SourceConfig, context: SourceContext, options: SourcesOptions): Promise<Source> {
  switch (config.kind) {
    case 'sharedSignals':
      return new SharedSignals(config.settings, context, fetchJson);
    case 'backchannelLogout':
      return new BackchannelLogout(config.settings, context, fetchJson);
    case 'pulsar':
      return startPulsarSource(config.settings, context, { keyId: () => options.installation.signingKey().id });
    case 'stomp':
      // Loaded only here, so that `run` does not carry a STOMP client that it has no use for.
      return (await import('./stomp/stomp-source.ts')).startStompSource(config.settings, context);
  }
}
