import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Agent, request } from 'undici';
import { z } from 'zod';
import { type LoggedEvent, loggedEvent } from '../../bus/log/history.ts';
import type { Origin } from '../../bus/publish/event-publisher.ts';
import { type Clock, sleep } from '../../bus/support/clock.ts';
import { describeError } from '../../bus/support/logger.ts';
import { securityEvent } from '../../policy/events/event.ts';
import type { SubmittedEvent } from '../../policy/events/intake.ts';
import { isSameSecret } from '../api/access.ts';
import { ApiError } from '../api/api-error.ts';
import { type EventLog, LONGEST_ENFORCEMENT_WAIT_MS } from '../api/event-log.ts';
import { bearerOf, jsonOf } from '../api/request.ts';
import { NotLeaderError } from '../core.ts';
import type { ClusterKeys } from '../keys/cluster-keys.ts';
import { type Enforcement, enforcement } from '../rollout/confirmation.ts';
import type { Election } from './election.ts';

/** Long enough for the Lease of a leader that crashed to run out. */
const FIND_LEADER_MS = 20_000;
const RETRY_MS = 200;
const CONNECT_TIMEOUT_MS = 2000;
const ANSWER_TIMEOUT_MS = 16_000;
const MAX_CALLS_WAITING = 512;
const MAX_BODY_BYTES = 16 * 1024 * 1024;

const submission = z.object({
  events: z.array(securityEvent.omit({ holdUntil: true }).extend({ id: z.string().optional() })),
  origin: z.object({ source: z.string(), sender: z.string().optional() }),
});

/** What a replica asks of the leader, once it has itself checked the caller. */
export function addPeerRoutes(app: FastifyInstance, own: EventLog, keys: Pick<ClusterKeys, 'state'>): void {
  const onRequest = async (call: FastifyRequest): Promise<void> => {
    if (!isSameSecret(bearerOf(call) ?? '', keys.state.peerToken))
      throw new ApiError('unauthenticated', 'only replicas call this');
  };
  const explain = (error: unknown): never => {
    throw new ApiError(error instanceof NotLeaderError ? 'not_leader' : 'unavailable', describeError(error));
  };
  app.post('/internal/events', { onRequest, bodyLimit: MAX_BODY_BYTES }, (call) => {
    const { events, origin } = submission.parse(jsonOf(call));
    return own.publishEvents(events, origin).catch(explain);
  });
  app.post('/internal/enforcement', { onRequest }, (call) =>
    own.awaitEnforcement(z.number().max(LONGEST_ENFORCEMENT_WAIT_MS).parse(jsonOf(call))).catch(explain),
  );
  app.post('/internal/recover', { onRequest }, () => own.acceptDataLoss().catch(explain));
}

export interface LeaderLogOptions {
  own: EventLog;
  election: Pick<Election, 'leaderAddress'>;
  keys: Pick<ClusterKeys, 'state' | 'trust'>;
  /** The name in every replica's certificate. */
  host: string;
  clock: Clock;
}

/** The log through whichever replica leads. A call made during a change of leader waits for the new one. */
export class LeaderLog implements EventLog {
  readonly #options: LeaderLogOptions;
  #connections: { ca: string; agent: Agent } | undefined;
  #waiting = 0;

  constructor(options: LeaderLogOptions) {
    this.#options = options;
  }

  publishEvents(submitted: readonly SubmittedEvent[], origin: Origin): Promise<LoggedEvent[]> {
    // With their times fixed, events can be sent again to the next leader.
    const now = this.#options.clock.now();
    const events = submitted.map((event) => ({ ...event, time: Math.min(event.time ?? now, now) }));
    return this.#viaLeader(
      () => this.#options.own.publishEvents(events, origin),
      async (address) => z.array(loggedEvent).parse(await this.#call(address, '/internal/events', { events, origin })),
    );
  }

  awaitEnforcement(timeoutMs: number): Promise<Enforcement> {
    return this.#viaLeader(
      () => this.#options.own.awaitEnforcement(timeoutMs),
      async (address) => enforcement.parse(await this.#call(address, '/internal/enforcement', timeoutMs)),
    );
  }

  acceptDataLoss(): Promise<boolean> {
    return this.#viaLeader(
      () => this.#options.own.acceptDataLoss(),
      async (address) => (await this.#call(address, '/internal/recover', {})) === true,
    );
  }

  async close(): Promise<void> {
    await this.#connections?.agent.destroy();
  }

  async #viaLeader<Result>(here: () => Promise<Result>, there: (address: string) => Promise<Result>): Promise<Result> {
    const { election, clock } = this.#options;
    if (this.#waiting >= MAX_CALLS_WAITING) throw new Error(`${MAX_CALLS_WAITING} calls are already waiting`);
    this.#waiting++;
    try {
      for (const deadline = clock.now() + FIND_LEADER_MS; ; await sleep(clock, RETRY_MS)) {
        try {
          return await (election.leaderAddress === undefined ? here() : there(election.leaderAddress));
        } catch (error) {
          if (!(error instanceof NotLeaderError) || clock.now() >= deadline) throw error;
        }
      }
    } finally {
      this.#waiting--;
    }
  }

  async #call(address: string, path: string, body: unknown): Promise<unknown> {
    const { statusCode, answer } = await request(`https://${address}${path}`, {
      method: 'POST',
      dispatcher: this.#agent(),
      headers: {
        host: this.#options.host,
        authorization: `Bearer ${this.#options.keys.state.peerToken}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS),
    })
      .then(async (response) => ({ statusCode: response.statusCode, answer: await response.body.json() }))
      .catch((cause: unknown) => Promise.reject(new NotLeaderError({ cause })));
    if (statusCode === 200) return answer;
    const { code, detail } = z.object({ code: z.string(), detail: z.string() }).safeParse(answer).data ?? {};
    // Without a code it is the answer of a server that is closing.
    throw code === undefined || code === 'not_leader' ? new NotLeaderError() : new Error(detail);
  }

  #agent(): Agent {
    const { keys, host } = this.#options;
    const { ca } = keys.trust;
    if (this.#connections?.ca !== ca) {
      this.#connections?.agent.close().catch(() => {});
      this.#connections = { ca, agent: new Agent({ connect: { ca, servername: host, timeout: CONNECT_TIMEOUT_MS } }) };
    }
    return this.#connections.agent;
  }
}
