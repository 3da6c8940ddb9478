import Fastify, { type FastifyInstance } from 'fastify';
import { addHealthRoutes } from '../../bus/support/health-routes.ts';
import { describeError, errorCode, type Logger } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import { upgradingOnly } from '../../bus/support/upgrades.ts';
import { ApiError, sendProblem } from './api-error.ts';

const MAX_BODY_BYTES = 4 * 1024 * 1024;
const HANDSHAKE_TIMEOUT_MS = 10_000;
const CLOSE_GRACE_MS = 2000;

/** Java's HTTP client offers h2c with every call. */
const ApiRequest = upgradingOnly(({ headers }) => headers.upgrade?.toLowerCase() === 'websocket');

export interface ApiOptions {
  /** Why the operator cannot do its work, if it cannot. */
  problem: () => string | undefined;
  /** Without it the API is plain HTTP. */
  tls?: { cert: string; key: string };
  metrics: Metrics;
  logger: Logger;
}

/** The server, with its limits, its errors and its health routes. */
export function apiApp(options: ApiOptions): FastifyInstance {
  const { metrics, logger } = options;
  const http = { IncomingMessage: ApiRequest };
  const https = options.tls ? { ...options.tls, ...http, handshakeTimeout: HANDSHAKE_TIMEOUT_MS } : null;
  const settings = { http, https, bodyLimit: MAX_BODY_BYTES, forceCloseConnections: 'idle' } as const;
  const app: FastifyInstance = Fastify(settings);

  // A closing server no longer times requests out, so one that is never finished would hold it for ever.
  app.addHook('preClose', (done) => {
    setTimeout(() => app.server.closeAllConnections(), CLOSE_GRACE_MS).unref();
    done();
  });

  // Whatever type the sender names: `curl -d` names a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  // A not-found handler would run only after the body, and so let a stranger make the operator hold one.
  app.addHook('onRequest', async ({ is404 }) => {
    if (is404) throw new ApiError('not_found', 'there is no such route');
  });
  app.setErrorHandler((error, _, reply) => sendProblem(reply, toApiError(error, logger)));

  addHealthRoutes(app, metrics, options.problem);
  return app;
}

function toApiError(error: unknown, logger: Logger): ApiError {
  if (error instanceof ApiError) return error;
  const code = errorCode(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') return new ApiError('too_large', 'the body is too large for this route');
  if (code?.startsWith('FST_ERR_CTP_') || code === 'ECONNRESET')
    return new ApiError('bad_request', describeError(error));
  logger.error({ cause: describeError(error) }, 'an API call failed');
  return new ApiError('internal_error', "the operator's log has the cause");
}
