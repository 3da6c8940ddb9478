import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Clock } from '../../bus/support/clock.ts';
import { describeError, errorCode, type Logger } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import { parseEvents } from '../../policy/events/intake.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import type { Authenticate, Permission, Principal } from './access.ts';
import { ApiError, sendProblem } from './api-error.ts';
import type { EventLog } from './event-log.ts';
import { addHealthRoutes } from './health.ts';
import { bearerOf, jsonOf } from './request.ts';

const MAX_BODY_BYTES = 4 * 1024 * 1024;
const HANDSHAKE_TIMEOUT_MS = 10_000;
const CLOSE_GRACE_MS = 2000;

const recovery = z.strictObject({ acceptDataLoss: z.literal(true) });

export interface ApiOptions {
  log: EventLog;
  authenticate: Authenticate;
  /** Why the operator cannot do its work, if it cannot. */
  problem: () => string | undefined;
  /** Without it the API is plain HTTP. */
  tls?: { cert: string; key: string };
  metrics: Metrics;
  clock: Clock;
  logger: Logger;
}

export function apiApp(options: ApiOptions): FastifyInstance {
  const { metrics, logger } = options;
  const https = options.tls ? { ...options.tls, handshakeTimeout: HANDSHAKE_TIMEOUT_MS } : null;
  const app: FastifyInstance = Fastify({ https, bodyLimit: MAX_BODY_BYTES, forceCloseConnections: 'idle' });

  // A closing server no longer times requests out, so one that is never finished would hold it for ever.
  app.addHook('preClose', (done) => {
    setTimeout(() => app.server.closeAllConnections(), CLOSE_GRACE_MS).unref();
    done();
  });

  // Whatever type the sender names: `curl -d` names a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  app.setNotFoundHandler((_, reply) => sendProblem(reply, new ApiError('not_found', 'there is no such route')));
  app.setErrorHandler((error, _, reply) => sendProblem(reply, toApiError(error, logger)));

  addHealthRoutes(app, metrics, options.problem);
  addGuardedRoutes(app, options);
  return app;
}

function addGuardedRoutes(app: FastifyInstance, { log, authenticate, metrics, clock, logger }: ApiOptions): void {
  const countEvent = metrics.tally('events_total', 'Security events that were stored.', 'type');
  const strangersLog = throttled(logger, clock, 1);
  const principals = new WeakMap<FastifyRequest, Principal>();

  // The caller is still a stranger, so only the log gets the cause.
  const cannotCheck = (error: unknown): never => {
    strangersLog.error({ cause: describeError(error) }, 'cannot check an API token');
    throw new ApiError('unavailable', "cannot check the token: the operator's log has the cause");
  };

  // Before the body is read, so that a stranger cannot make the operator hold or parse one.
  const onRequest = async (request: FastifyRequest): Promise<void> => {
    const token = bearerOf(request);
    const principal = token && (await authenticate(token).catch(cannotCheck));
    if (!principal) throw new ApiError('unauthenticated', 'send a valid token as Authorization: Bearer');
    principals.set(request, principal);
  };

  const authorize = async (request: FastifyRequest, permissions: Permission[]): Promise<string> => {
    const principal = principals.get(request);
    if (!principal) throw new TypeError('the route has no authentication');
    for (const permission of permissions) {
      if (await orUnavailable('cannot check the permission', principal.may(permission))) continue;
      const { verb, resource, name } = permission;
      throw new ApiError(
        'forbidden',
        `${principal.name} may not ${verb} ${resource}.portcullis.dev${name ? ` named ${name}` : ''}`,
      );
    }
    return principal.name;
  };

  app.post('/v1/events', { onRequest }, async (request, reply) => {
    const parsed = parseEvents(jsonOf(request));
    if ('problems' in parsed) throw new ApiError('bad_request', parsed.problems);
    const types = [...new Set(parsed.events.map(({ type }) => type))];
    const sender = await authorize(
      request,
      types.map((name) => ({ verb: 'create', resource: 'securityevents', name })),
    );
    const unknownOutcome = 'cannot tell whether the events were stored, so send them again with the same ids';
    const stored = await orUnavailable(unknownOutcome, log.publishEvents(parsed.events, { source: 'api', sender }));
    for (const { event } of stored) countEvent(event.type);
    logger.info({ count: stored.length, types, sender }, 'stored security events');
    reply.code(202);
    return {
      accepted: stored.length,
      events: stored.map(({ id, event }) => ({ id, time: new Date(event.time).toISOString() })),
    };
  });

  app.post('/v1/recover', { onRequest }, async (request, reply) => {
    const sender = await authorize(request, [{ verb: 'create', resource: 'recoveries' }]);
    const { problems } = parseWith(recovery, jsonOf(request));
    if (problems) throw new ApiError('bad_request', problems);
    if (!(await orUnavailable('cannot reach the leader', log.acceptDataLoss())))
      throw new ApiError('conflict', 'the operator is not waiting for a recovery');
    logger.warn({ sender }, 'the loss of security events was accepted');
    reply.code(202);
    return { recovering: true };
  });
}

function orUnavailable<Result>(what: string, work: Promise<Result>): Promise<Result> {
  return work.catch((error: unknown) => {
    throw new ApiError('unavailable', `${what}: ${describeError(error)}`);
  });
}

function toApiError(error: unknown, logger: Logger): ApiError {
  if (error instanceof ApiError) return error;
  const code = errorCode(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') return new ApiError('too_large', 'the body is over 4 MB');
  if (code?.startsWith('FST_ERR_CTP_') || code === 'ECONNRESET')
    return new ApiError('bad_request', describeError(error));
  logger.error({ cause: describeError(error) }, 'an API call failed');
  return new ApiError('internal_error', "the operator's log has the cause");
}
