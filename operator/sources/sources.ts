import type { FastifyInstance } from 'fastify';
import type { Teardown } from '../../bus/support/teardown.ts';
import type { Guard } from '../api/guard.ts';
import type { SourceConfig } from './config.ts';
import type { Source, SourceContext } from './source.ts';
import { SourceSet, type SourceSetOptions } from './source-set.ts';

export interface SourcesOptions extends SourceSetOptions {
  sources?: readonly SourceConfig[];
  guard: Guard;
}

/** Starts every source, and serves their states. None waits for its broker, which may be away. */
export async function addSources(app: FastifyInstance, options: SourcesOptions, teardown: Teardown): Promise<void> {
  const { sources = [], guard } = options;
  const running = new SourceSet(options);
  teardown.add(() => running.stop());
  for (const config of sources) await running.add(config, (context) => startSource(config, context));

  app.get('/v1/sources', { onRequest: guard.onRequest }, async (request) => {
    await guard.authorize(request, [{ verb: 'list', resource: 'securityevents' }]);
    return { sources: running.reports() };
  });
}

async function startSource(config: SourceConfig, context: SourceContext): Promise<Source> {
  switch (config.kind) {
    case 'pulsar':
    case 'stomp':
      throw new Error(`${context.name}: this build cannot read from a broker`);
  }
}
