import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../../bus/support/clock.ts';
import { API_GROUP } from '../../crds/common.ts';
import type { KubernetesClient } from '../kubernetes/client.ts';
import type { Authenticate, Permission } from './access.ts';

/** How long a withdrawn token or role may still work. */
const ANSWER_TTL_MS = 10_000;
const MAX_ANSWERS = 4096;
/** Strangers can cause reviews, and must not be able to use up the connections to the API server. */
const MAX_REVIEWS_IN_FLIGHT = 32;
const REVIEW_TIMEOUT_MS = 5000;

interface User {
  username: string;
  uid?: string;
  groups?: string[];
  extra?: Record<string, string[]>;
}

interface ReviewStatus {
  authenticated?: boolean;
  user?: User;
  allowed?: boolean;
}

/** Asks Kubernetes who holds a token, and whether RBAC lets them. */
export function clusterAccess(client: KubernetesClient, clock: Clock): Authenticate {
  const answers = new LRUCache<string, Promise<ReviewStatus>>({
    max: MAX_ANSWERS,
    ttl: ANSWER_TTL_MS,
    ttlResolution: 0,
    perf: clock,
  });
  let inFlight = 0;

  const ask = async (path: string, spec: object): Promise<ReviewStatus> => {
    if (inFlight >= MAX_REVIEWS_IN_FLIGHT) throw new Error(`${MAX_REVIEWS_IN_FLIGHT} reviews are already under way`);
    inFlight++;
    try {
      const options = { body: { spec }, timeoutMs: REVIEW_TIMEOUT_MS };
      return (await client.request<{ status?: ReviewStatus }>('POST', path, options)).status ?? {};
    } finally {
      inFlight--;
    }
  };

  const review = (path: string, spec: object): Promise<ReviewStatus> => {
    const key = createHash('sha256').update(JSON.stringify(spec)).digest('base64');
    const known = answers.get(key);
    if (known) return known;
    const answer = ask(path, spec);
    answers.set(key, answer);
    answer.catch(() => answers.delete(key));
    return answer;
  };

  return async (token) => {
    const { authenticated, user } = await review('/apis/authentication.k8s.io/v1/tokenreviews', { token });
    if (authenticated !== true || !user) return undefined;
    const { username, uid, groups, extra } = user;
    return {
      name: username,
      async may(permission: Permission): Promise<boolean> {
        const spec = { user: username, uid, groups, extra, resourceAttributes: { group: API_GROUP, ...permission } };
        return (await review('/apis/authorization.k8s.io/v1/subjectaccessreviews', spec)).allowed === true;
      },
    };
  };
}
