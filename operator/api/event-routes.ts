import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { Logger } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import { parseEvents } from '../../policy/events/intake.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import { ApiError, orUnavailable } from './api-error.ts';
import type { EventLog } from './event-log.ts';
import type { Guard } from './guard.ts';
import { jsonOf } from './request.ts';

const recovery = z.strictObject({ acceptDataLoss: z.literal(true) });

export interface EventRoutesOptions {
  log: EventLog;
  guard: Guard;
  metrics: Metrics;
  logger: Logger;
}

export function addEventRoutes(app: FastifyInstance, { log, guard, metrics, logger }: EventRoutesOptions): void {
  const { onRequest, authorize } = guard;
  const countEvent = metrics.tally('events_total', 'Security events that were stored.', 'type');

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
