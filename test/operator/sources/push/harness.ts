import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { Metrics } from '../../../../bus/support/metrics.ts';
import { Teardown } from '../../../../bus/support/teardown.ts';
import { apiApp } from '../../../../operator/api/api.ts';
import { createGuard } from '../../../../operator/api/guard.ts';
import { sourcesSchema } from '../../../../operator/sources/config.ts';
import { addSources } from '../../../../operator/sources/sources.ts';
import { stamp } from '../../../../policy/events/intake.ts';
import { EventState } from '../../../../policy/events/state.ts';
import { manualClock } from '../../../support/clock.ts';
import { testIssuer } from '../../../support/issuer.ts';
import { recordingLogger } from '../../../support/logger.ts';

export const idp = testIssuer('https://idp.example.com');
export const AUDIENCE = 'https://portcullis.example.com';

/** One push source behind the real routes, whose events go straight into a state. */
export async function startReceiver(kind, settings = {}) {
  const clock = manualClock();
  const [logger, metrics, teardown, state] = [recordingLogger(), new Metrics('test'), new Teardown(), new EventState()];
  const log = {
    down: false,
    events: [],
    async publishEvents(events) {
      if (log.down) throw new Error('the broker is away');
      log.events.push(...events);
      for (const event of events) state.apply(stamp(event, clock.now()));
    },
  };
  const app = apiApp({ problem() {}, metrics, logger });
  const guard = createGuard(async () => ({ name: 'admin', may: async () => true }), clock, logger);
  const jwks = JSON.stringify({ keys: [idp.jwk] });
  const sources = sourcesSchema().parse([{ [kind]: { issuer: idp.issuer, audience: AUDIENCE, jwks, ...settings } }]);
  await addSources(app, { sources, guard, log, metrics, clock, logger }, teardown);
  onTestFinished(() => teardown.run());
  const issuedAt = clock.now() - 60_000;

  return {
    clock,
    log,
    logger,
    sign: (claims, typ, signer = idp) =>
      signer.token(
        clock.now(),
        { iss: idp.issuer, aud: AUDIENCE, jti: randomUUID(), sub: undefined, exp: undefined, ...claims },
        { alg: 'ES256', kid: idp.jwk.kid, typ },
      ),
    post: (url, type, payload) => app.inject({ method: 'POST', url, headers: { 'content-type': type }, payload }),
    report: async () =>
      (await app.inject({ url: '/v1/sources', headers: { authorization: 'Bearer admin' } })).json().sources[0],
    /** How a token stands now. By default it is alice's, a minute old, of the session `one`, on her phone. */
    standing(fields = {}) {
      const identity = {
        issuer: idp.issuer,
        subject: 'alice',
        email: 'alice@example.com',
        session: 'one',
        device: 'phone',
        tokenId: 't1',
        lifetime: { issuedAt },
        ...fields,
      };
      const marks = {
        revoked: state.isRevoked(identity),
        blocked: state.isBlocked(identity),
        unhealthy: state.isUnhealthy(identity),
      };
      return (
        Object.keys(marks)
          .filter((mark) => marks[mark])
          .join('+') || 'good'
      );
    },
    later: () => ({ lifetime: { issuedAt: clock.now() + 1000 } }),
  };
}
