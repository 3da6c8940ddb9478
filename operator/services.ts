import type { FastifyInstance } from 'fastify';
import type { Installation } from '../bus/publish/publisher.ts';
import type { Clock } from '../bus/support/clock.ts';
import type { Logger } from '../bus/support/logger.ts';
import type { Metrics } from '../bus/support/metrics.ts';
import type { Teardown } from '../bus/support/teardown.ts';
import type { Authenticate } from './api/access.ts';
import type { EventLog } from './api/event-log.ts';
import { addEventRoutes } from './api/event-routes.ts';
import { createGuard } from './api/guard.ts';
import type { Core } from './core.ts';

/** What the command line gives. */
export interface ServiceSettings {
  clock: Clock;
  logger: Logger;
}

export interface ServiceParts extends ServiceSettings {
  core: Core;
  /** Works on any replica. */
  log: EventLog;
  installation: Installation;
  authenticate: Authenticate;
  metrics: Metrics;
}

/** All that an operator serves or listens to for events, whether it runs alone or as a replica. */
export async function addServices(app: FastifyInstance, parts: ServiceParts, _teardown: Teardown): Promise<void> {
  const guard = createGuard(parts.authenticate, parts.clock, parts.logger);
  addEventRoutes(app, { ...parts, guard });
}
