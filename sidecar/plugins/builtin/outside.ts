import { type PostJson, postJson } from '../../iam/post-json.ts';
import { type ConnectRedis, connectRedis } from './rate-limit/redis-connection.ts';

/** All that built-in plugins can reach beyond the request. */
export interface Outside {
  /** `--plugin-secrets`: the only folder whose files a resource can name. */
  readonly secretsDirectory: string | undefined;
  readonly postJson: PostJson;
  readonly connectRedis: ConnectRedis;
}

export const REAL_OUTSIDE: Outside = { secretsDirectory: undefined, postJson, connectRedis };
