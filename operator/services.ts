import type { FastifyInstance } from 'fastify';
import { fetchJson } from '../bus/issuer-keys/fetch-json.ts';
import type { Installation } from '../bus/publish/publisher.ts';
import type { Clock } from '../bus/support/clock.ts';
import type { Logger } from '../bus/support/logger.ts';
import type { Metrics } from '../bus/support/metrics.ts';
import type { Teardown } from '../bus/support/teardown.ts';
import type { EventState } from '../policy/events/state.ts';
import type { Authenticate } from './api/access.ts';
import type { EventLog } from './api/event-log.ts';
import { addEventRoutes } from './api/event-routes.ts';
import { createGuard } from './api/guard.ts';
import { addRecordRoutes } from './api/record-routes.ts';
import type { Core } from './core.ts';
import type { AppAttestSettings } from './devices/settings.ts';
import type { SourceConfig } from './sources/config.ts';
import { addSources } from './sources/sources.ts';

/** What the command line gives. */
export interface ServiceSettings {
  appAttest?: AppAttestSettings | undefined;
  sources?: readonly SourceConfig[];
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
export async function addServices(app: FastifyInstance, parts: ServiceParts, teardown: Teardown): Promise<void> {
  const guard = createGuard(parts.authenticate, parts.clock, parts.logger);
  addEventRoutes(app, { ...parts, guard });
  addRecordRoutes(app, { record: parts.core.record, guard, clock: parts.clock });
  if (parts.appAttest) {
    // On demand: `run` shares its process with a sidecar, which has no memory to spare for X.509 code.
    const { addAppAttestRoutes } = await import('./devices/routes.ts');
    const events = (): EventState => parts.core.record.sink.state;
    addAppAttestRoutes(app, { ...parts, settings: parts.appAttest, events, fetchJson }, teardown);
  }
  await addSources(app, { ...parts, guard }, teardown);
}
