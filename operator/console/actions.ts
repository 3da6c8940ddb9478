import pLimit from 'p-limit';
import { z } from 'zod';
import { MAX_NAME_LENGTH, parseEvents } from '../../policy/events/intake.ts';
import { liveQuestion } from '../../policy/explain/explanation.ts';
import { isJsonObject } from '../../policy/json.ts';
import { ApiError } from '../api/api-error.ts';
import { validated } from '../api/request.ts';
import { type EventParts, enforcementWithin, permissionsToSend, storeEvents } from '../api/send-events.ts';
import { type Explain, permissionToAsk } from '../explain/explainer.ts';
import { LinkError } from './frames.ts';
import { ENFORCEMENT_WAIT_MS, MAX_ACTIONS } from './limits.ts';
import { problemOf } from './problems.ts';
import type { Reply } from './protocol.ts';
import type { Subscriber } from './subscription.ts';

const eventAction = z.strictObject({
  id: z.string(),
  event: z.looseObject({
    type: z.enum(['SESSION_REVOKED', 'USER_BLOCKED', 'USER_UNBLOCKED', 'DEVICE_UNHEALTHY', 'DEVICE_HEALTHY']),
  }),
});
const explainAction = z.strictObject({ id: z.string(), question: z.looseObject({}) });

export interface ActionParts extends EventParts {
  explain: Explain;
}

export interface Action {
  destination: string;
  body: unknown;
  reply: (reply: Reply) => void;
  sendReceipt: () => void;
}

/** Carries out the SEND frames of one link. */
export class ActionRunner {
  readonly #parts: ActionParts;
  readonly #caller: Pick<Subscriber, 'authorize' | 'ended'>;
  /** So that a block and its lift are stored in the order that they were sent. */
  readonly #inOrder = pLimit(1);
  /** A page's whole queue must not use up the operator's places for waiting on sidecars. */
  readonly #waits = pLimit(4);
  #inFlight = 0;

  constructor(parts: ActionParts, caller: Pick<Subscriber, 'authorize' | 'ended'>) {
    this.#parts = parts;
    this.#caller = caller;
  }

  start(action: Action): void {
    const id = isJsonObject(action.body) ? action.body.id : undefined;
    if (typeof id !== 'string' || id === '' || id.length > MAX_NAME_LENGTH) {
      throw new LinkError('bad_frame', `SEND needs a JSON object with an id of up to ${MAX_NAME_LENGTH} characters`);
    }
    this.#inFlight++;
    void this.#run(id, action)
      .catch((error: unknown) => {
        action.reply({ id, ...problemOf(error, this.#parts.logger) });
        action.sendReceipt();
      })
      .finally(() => this.#inFlight--);
  }

  async #run(id: string, action: Action): Promise<void> {
    if (this.#inFlight > MAX_ACTIONS) throw new ApiError('unavailable', `${MAX_ACTIONS} actions are already under way`);
    if (action.destination === '/app/events') return this.#sendEvent(id, action);
    if (action.destination === '/app/explain') return this.#explain(id, action);
    throw new ApiError('not_found', 'there is no such destination');
  }

  async #sendEvent(id: string, { body, reply, sendReceipt }: Action): Promise<void> {
    const { authorize, ended } = this.#caller;
    const startedAt = this.#parts.clock.now();
    const parsed = parseEvents({ ...validated(eventAction, body).event, id });
    if ('problems' in parsed) throw new ApiError('bad_request', parsed.problems);
    const [stored] = await this.#inOrder(async () => {
      if (ended.aborted) return [];
      const sender = await authorize(permissionsToSend(parsed.events));
      return storeEvents(parsed.events, { source: 'console', sender }, this.#parts);
    });
    if (!stored) return;
    reply({ id, type: 'stored', time: new Date(stored.event.time).toISOString() });
    sendReceipt();
    await this.#waits(async () => {
      if (ended.aborted) return;
      const outcome = await enforcementWithin(ENFORCEMENT_WAIT_MS, startedAt, this.#parts, () => ended.aborted);
      reply({ id, type: 'enforcement', outcome });
    });
  }

  async #explain(id: string, { body, reply, sendReceipt }: Action): Promise<void> {
    // On its own, so that a mistake names its field as the API does.
    const question = validated(liveQuestion, validated(explainAction, body).question);
    await this.#caller.authorize([permissionToAsk(question)]);
    reply({ id, type: 'explanation', explanation: await this.#parts.explain(question) });
    sendReceipt();
  }
}
