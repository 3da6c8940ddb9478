import Fastify, { type FastifyInstance } from 'fastify';
import type { Metrics } from '../bus/support/metrics.ts';
import type { StateStatus } from './state.ts';

export interface SidecarStatus extends StateStatus {
  version: string;
  draining: boolean;
}

export function adminApp(metrics: Metrics, status: () => SidecarStatus): FastifyInstance {
  const app = Fastify({ forceCloseConnections: true });
  app.get('/healthz', () => 'ok\n');
  app.get('/readyz', (_, reply) => {
    const { ready, draining, topics } = status();
    if (ready && !draining) return 'ready\n';
    reply.code(503);
    return draining
      ? 'shutting down\n'
      : `not ready: ${topics.policy.problem ?? topics.events.problem ?? 'starting'}\n`;
  });
  app.get('/status', status);
  app.get('/metrics', (_, reply) => {
    reply.type(metrics.contentType);
    return metrics.render();
  });
  return app;
}
