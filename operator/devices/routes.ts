import { X509Certificate } from 'node:crypto';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { FetchJson } from '../../bus/issuer-keys/key-source.ts';
import type { Installation } from '../../bus/publish/publisher.ts';
import type { Clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import type { Metrics } from '../../bus/support/metrics.ts';
import type { Teardown } from '../../bus/support/teardown.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import type { DeviceCertificate } from '../../policy/device/certificate.ts';
import { DPOP_CHALLENGE } from '../../policy/device/dpop.ts';
import { signStatement } from '../../policy/device/statement.ts';
import type { EventState } from '../../policy/events/state.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import type { Failure } from '../../policy/identity/standing.ts';
import { REFUSALS } from '../../policy/refusal.ts';
import { Request } from '../../policy/request/request.ts';
import { ApiError } from '../api/api-error.ts';
import { jsonOf, validated } from '../api/request.ts';
import { APPLE_ROOT } from './apple-root.ts';
import { verifyAttestation } from './attestation.ts';
import { CHALLENGE_LIFETIME_MS, isChallengeFor, makeChallenge } from './challenge.ts';
import { EndUsers } from './end-users.ts';
import type { AppAttestSettings } from './settings.ts';

/** An attestation is about 7 KB in base64. */
const MAX_BODY_BYTES = 32 * 1024;
const LOG_LINES_PER_SECOND = 10;

export const submission = z.strictObject({ challenge: z.string(), keyId: z.base64(), attestation: z.base64() });

export interface AppAttestOptions {
  settings: AppAttestSettings;
  installation: Pick<Installation, 'keyring' | 'signingKey'>;
  events: () => EventState;
  fetchJson: FetchJson;
  metrics: Metrics;
  clock: Clock;
  logger: Logger;
}

/** The routes at which an iOS app trades Apple's attestation for a certificate. Its user's token is the credential. */
export function addAppAttestRoutes(app: FastifyInstance, options: AppAttestOptions, teardown: Teardown): void {
  const { settings, installation, metrics, clock, logger } = options;
  const log = throttled(logger, clock, LOG_LINES_PER_SECOND);
  const count = metrics.tally('attestations_total', 'App Attest attestations.', 'outcome', ['certified', 'refused']);
  const endUsers = new EndUsers({ ...options, jwt: settings.jwt, onFetch: () => {} });
  teardown.add(() => endUsers.close());
  if (!settings.root.raw.equals(new X509Certificate(APPLE_ROOT).raw)) {
    logger.warn({ root: settings.root.subject }, "App Attest trusts a root other than Apple's");
  }

  const users = new WeakMap<FastifyRequest, Identity>();
  const userOf = (request: FastifyRequest): Identity => {
    const user = users.get(request);
    if (!user) throw new TypeError('the route has no authentication');
    return user;
  };
  // Before the body is read, so that a stranger cannot make the operator hold or parse one.
  const onRequest = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply | undefined> => {
    reply.header('cache-control', 'no-store');
    const user = await endUsers.identify(normalized(request));
    if ('code' in user) {
      log.info({ code: user.code, reason: user.reason }, "refused an app's user");
      return refuse(reply, user);
    }
    users.set(request, user);
    return undefined;
  };
  const route = { onRequest, bodyLimit: MAX_BODY_BYTES };

  app.post('/v1/app-attest/challenge', route, (request) => {
    const now = clock.now();
    const challenge = makeChallenge(installation.signingKey(), userOf(request), now);
    return { challenge, expiresAt: new Date(now + CHALLENGE_LIFETIME_MS).toISOString() };
  });

  app.post('/v1/app-attest/certificate', route, (request) => {
    const user = userOf(request);
    const certificate = certify(jsonOf(request), user, options);
    if ('flaw' in certificate) {
      count('refused');
      log.info({ subject: user.subject, reason: certificate.flaw }, 'refused an attestation');
      throw new ApiError('bad_request', certificate.flaw);
    }
    count('certified');
    const { issuer, device, expiresAt } = certificate;
    logger.info({ issuer, subject: user.subject, app: certificate.app, device }, 'certified a device');
    return {
      certificate: signStatement('certificate', installation.signingKey(), certificate),
      device,
      expiresAt: new Date(expiresAt).toISOString(),
    };
  });
}

function certify(body: unknown, user: Identity, options: AppAttestOptions): DeviceCertificate | { flaw: string } {
  const { settings, installation, clock } = options;
  const value = validated(submission, body);
  const now = clock.now();
  if (!isChallengeFor(installation.keyring, value.challenge, user, now)) {
    return { flaw: "the challenge has expired, or is not this user's" };
  }
  const attested = verifyAttestation({
    ...settings,
    attestation: Buffer.from(value.attestation, 'base64'),
    challenge: Buffer.from(value.challenge),
    keyId: Buffer.from(value.keyId, 'base64'),
    now,
  });
  if ('flaw' in attested) return { flaw: `the attestation ${attested.flaw}` };
  const { environment, certificateLifetimeMs } = settings;
  return { ...attested, issuer: user.issuer, user: user.subject, environment, expiresAt: now + certificateLifetimeMs };
}

function normalized({ method, url, raw, ip }: FastifyRequest): Request {
  const request = Request.parse({ method, target: url, headers: raw.rawHeaders, peerAddress: ip, port: 0 });
  if ('malformed' in request) throw new ApiError('bad_request', request.malformed);
  return request;
}

/** With a sidecar's codes, so that the app handles both alike. */
function refuse(reply: FastifyReply, { code }: Failure): FastifyReply {
  const { status, title } = REFUSALS[code];
  if (status === 401) {
    reply.header('www-authenticate', code === 'device_proof_required' ? DPOP_CHALLENGE : 'Bearer realm="portcullis"');
  }
  if (status === 429 || status === 503) reply.header('retry-after', '1');
  return reply.code(status).type('application/problem+json').send({ title, status, code });
}
