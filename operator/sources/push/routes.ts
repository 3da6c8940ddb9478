import type { FastifyInstance, FastifyReply } from 'fastify';
import type { Clock } from '../../../bus/support/clock.ts';
import type { Logger } from '../../../bus/support/logger.ts';
import { throttled } from '../../../bus/support/throttled-logger.ts';
import type { Source } from '../source.ts';
import { BackchannelLogout } from './backchannel-logout.ts';
import { PushError, receiverFor } from './receiver.ts';
import { SharedSignals } from './shared-signals.ts';

const bodyLimit = 64 * 1024;
/** Anyone may call these routes, and each call costs a signature check. */
const MAX_CALLS_AT_ONCE = 256;

type Pushed = SharedSignals | BackchannelLogout;

/** The routes at which issuers deliver. Each exists only if a source uses it. */
export function addPushRoutes(app: FastifyInstance, sources: readonly Source[], clock: Clock, logger: Logger): void {
  const log = throttled(logger, clock, 10);
  let inProgress = 0;

  const deliver = async (
    route: string,
    token: string,
    receivers: readonly Pushed[],
  ): Promise<PushError | undefined> => {
    let receiver: Pushed | undefined;
    try {
      if (++inProgress > MAX_CALLS_AT_ONCE) throw new PushError('unavailable', 'too many calls are in progress');
      receiver = receiverFor(token, receivers);
      await receiver.receive(token);
      return undefined;
    } catch (error) {
      if (!(error instanceof PushError)) throw error;
      receiver?.context.count(error.code === 'unavailable' ? 'failed' : 'rejected');
      log.warn(
        { route, source: receiver?.context.name, code: error.code, reason: error.message },
        'a pushed token was not taken',
      );
      return error;
    } finally {
      inProgress--;
    }
  };

  const transmitters = sources.filter((source) => source instanceof SharedSignals);
  if (transmitters.length > 0) {
    app.post('/v1/ssf', { bodyLimit }, async ({ body }, reply) => {
      const error = await deliver('ssf', textOf(body).trim(), transmitters);
      if (!error) return reply.code(202).send();
      return refusing(reply, error)
        .header('content-language', 'en')
        .send({ err: error.code, description: error.message });
    });
  }

  const providers = sources.filter((source) => source instanceof BackchannelLogout);
  if (providers.length > 0) {
    app.post('/v1/backchannel-logout', { bodyLimit }, async ({ body }, reply) => {
      const error = await deliver(
        'backchannel-logout',
        new URLSearchParams(textOf(body)).get('logout_token') ?? '',
        providers,
      );
      reply.header('cache-control', 'no-store');
      if (!error) return reply.code(200).send();
      const code = error.code === 'unavailable' ? 'temporarily_unavailable' : 'invalid_request';
      return refusing(reply, error).send({ error: code, error_description: error.message });
    });
  }
}

function textOf(body: unknown): string {
  return body instanceof Buffer ? body.toString() : '';
}

function refusing(reply: FastifyReply, { code }: PushError): FastifyReply {
  return code === 'unavailable' ? reply.code(503).header('retry-after', '1') : reply.code(400);
}
