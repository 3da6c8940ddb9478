import type { FastifyInstance } from 'fastify';
import type { Metrics } from '../../bus/support/metrics.ts';

/** These need no credential, and name no user. */
export function addHealthRoutes(app: FastifyInstance, metrics: Metrics, problemNow: () => string | undefined): void {
  app.get('/healthz', () => 'ok\n');
  app.get('/readyz', (_, reply) => {
    const problem = problemNow();
    reply.code(problem === undefined ? 200 : 503);
    return problem === undefined ? 'ready\n' : `not ready: ${problem}\n`;
  });
  app.get('/metrics', (_, reply) => {
    reply.type(metrics.contentType);
    return metrics.render();
  });
}
