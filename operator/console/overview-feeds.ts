import { type Clock, withDeadline } from '../../bus/support/clock.ts';
import type { Permission } from '../api/access.ts';
import { orUnavailable } from '../api/api-error.ts';
import { type Observatory, TRAFFIC_STEP_MS } from '../overview/overview.ts';
import { sharedAnswer } from '../overview/shared-answer.ts';
import type { Feed } from './feed.ts';
import type { Changes, OverviewMessage, TrafficMessage } from './protocol.ts';

const POLL_MS = 500;
const POLL_DEADLINE_MS = 10_000;
const LIST_WORKLOADS: Permission = { verb: 'list', resource: 'workloads' };

/** By id, each with its JSON, which is made once however many pages compare it. */
type Index<Item> = ReadonlyMap<string, { item: Item; json: string }>;

/** Makes feeds that share one poll of the observatory, which is asked only while one of them is read. */
export function overviewFeeds(observatory: Observatory, clock: Clock): Record<'overview' | 'traffic', () => Feed> {
  const pollOverview = shared(clock, async () => {
    const { operator, pods, resources } = await observatory.overview();
    return { operator, pods: indexBy('id', pods), resources: indexBy('id', resources) };
  });
  const pollTraffic = shared(clock, async () => indexBy('time', await observatory.traffic()));

  return {
    overview: () =>
      patching(pollOverview, (now, before): OverviewMessage | undefined => {
        const [pods, resources] = [changes(now.pods, before?.pods), changes(now.resources, before?.resources)];
        const isSame =
          [pods, resources].every(({ upsert, remove }) => upsert.length + remove.length === 0) &&
          JSON.stringify(now.operator) === JSON.stringify(before?.operator);
        return isSame ? undefined : { type: 'overview', reset: !before, operator: now.operator, pods, resources };
      }),
    traffic: () =>
      patching(pollTraffic, (now, before): TrafficMessage | undefined => {
        const points = changes(now, before).upsert;
        if (before && points.length === 0) return undefined;
        return { type: 'traffic', reset: !before, stepMs: TRAFFIC_STEP_MS, points };
      }),
  };
}

/** Compares with what this page was last sent, so that a slow one skips states and queues none. */
function patching<State>(poll: () => Promise<State>, patch: (now: State, before?: State) => object | undefined): Feed {
  let sent: State | undefined;
  return {
    permission: LIST_WORKLOADS,
    everyMs: POLL_MS,
    async next(reset): Promise<{ message: object } | undefined> {
      const now = await poll();
      const message = patch(now, reset ? undefined : sent);
      sent = now;
      return message && { message };
    },
  };
}

function shared<State>(clock: Clock, ask: () => Promise<State>): () => Promise<State> {
  return sharedAnswer(clock, () =>
    orUnavailable('cannot see the workloads', withDeadline(clock, POLL_DEADLINE_MS, 'asking', ask())),
  );
}

function indexBy<Key extends string, Item extends Record<Key, string>>(key: Key, items: Item[]): Index<Item> {
  return new Map(items.map((item) => [item[key], { item, json: JSON.stringify(item) }]));
}

function changes<Item>(now: Index<Item>, before: Index<Item> = new Map()): Changes<Item> {
  return {
    upsert: [...now].filter(([id, { json }]) => before.get(id)?.json !== json).map(([, { item }]) => item),
    remove: [...before.keys()].filter((id) => !now.has(id)),
  };
}
