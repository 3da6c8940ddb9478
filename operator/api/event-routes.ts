import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { parseEvents } from '../../policy/events/intake.ts';
import { ApiError, orUnavailable } from './api-error.ts';
import type { Guard } from './guard.ts';
import { jsonOf, queryOf, validated, waitUpTo } from './request.ts';
import { type EventParts, enforcementWithin, permissionsToSend, storeEvents } from './send-events.ts';

export const sending = z.strictObject({ wait: waitUpTo('5m') });
export const recovery = z.strictObject({ acceptDataLoss: z.literal(true) });

export interface EventRoutesOptions extends EventParts {
  guard: Guard;
}

export function addEventRoutes(app: FastifyInstance, options: EventRoutesOptions): void {
  const { log, guard, clock, logger } = options;
  const { onRequest, authorize } = guard;

  app.post('/v1/events', { onRequest }, async (request, reply) => {
    const startedAt = clock.now();
    const { wait } = queryOf(request, sending);
    const parsed = parseEvents(jsonOf(request));
    if ('problems' in parsed) throw new ApiError('bad_request', parsed.problems);
    const sender = await authorize(request, permissionsToSend(parsed.events));
    const stored = await storeEvents(parsed.events, { source: 'api', sender }, options);
    const isAbandoned = (): boolean => request.socket.destroyed;
    reply.code(202);
    return {
      accepted: stored.length,
      events: stored.map(({ id, event }) => ({ id, time: new Date(event.time).toISOString() })),
      enforcement: wait === undefined ? undefined : await enforcementWithin(wait, startedAt, options, isAbandoned),
    };
  });

  app.post('/v1/recover', { onRequest }, async (request, reply) => {
    const sender = await authorize(request, [{ verb: 'create', resource: 'recoveries' }]);
    validated(recovery, jsonOf(request));
    if (!(await orUnavailable('cannot reach the leader', log.acceptDataLoss())))
      throw new ApiError('conflict', 'the operator is not waiting for a recovery');
    logger.warn({ sender }, 'the loss of security events was accepted');
    reply.code(202);
    return { recovering: true };
  });
}
