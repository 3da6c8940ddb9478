import { type Cancel, withDeadline } from '../../../../bus/support/clock.ts';
import { describeError } from '../../../../bus/support/logger.ts';
import type { RedisConfig } from '../../../../crds/plugins/rate-limit.ts';
import type { PluginSetting } from '../../plugin.ts';
import type { Outside } from '../outside.ts';
import { secretReader } from '../secrets.ts';
import type { RedisConnection } from './redis-connection.ts';

const CONNECT_TIMEOUT_MS = 5000;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

/** Keeps a connection to Redis. One that fails or is late is dropped, so later requests do not each wait for it. */
export class RedisLink {
  readonly #setting: PluginSetting;
  readonly #dial: (onLost: (error: unknown) => void) => Promise<RedisConnection>;
  #connection: RedisConnection | undefined;
  #isReady = false;
  #isClosed = false;
  /** Only the first attempt is waited for. */
  #starting: Promise<void> | undefined;
  #failures = 0;
  #problem: string | undefined;
  #cancelRetry: Cancel | undefined;

  constructor({ url, username, passwordFile, caFile }: RedisConfig, setting: PluginSetting, outside: Outside) {
    const [password, ca] = [passwordFile, caFile].map((name) =>
      name ? secretReader(outside.secretsDirectory, name) : undefined,
    );
    this.#setting = setting;
    this.#dial = async (onLost) =>
      outside.connectRedis({ url, username, password: await password?.(), ca: await ca?.() }, onLost);
    this.#starting = this.#connect().finally(() => (this.#starting = undefined));
  }

  get problem(): string | undefined {
    return this.#isReady ? undefined : this.#problem;
  }

  /** Undefined if Redis is away, is late or gives an error. Never rejects. */
  async ask(command: string[], timeoutMs: number): Promise<unknown> {
    if (!this.#isReady && !this.#starting) return undefined;
    const { clock, logger } = this.#setting;
    // A request that gave up during the start says nothing against the connection.
    const connection = this.#isReady ? this.#connection : undefined;
    const send = (): Promise<unknown> =>
      (this.#isReady && this.#connection?.send(command)) || Promise.resolve(undefined);
    try {
      const answer = await withDeadline(clock, timeoutMs, 'the answer', this.#starting?.then(send) ?? send());
      if (connection && connection === this.#connection && this.#failures > 0) {
        this.#failures = 0;
        logger.info({}, 'Redis is back');
      }
      return answer;
    } catch (error) {
      if (connection && connection === this.#connection) this.#fail(error);
      return undefined;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelRetry?.();
    this.#drop();
  }

  async #connect(): Promise<void> {
    let connection: RedisConnection | undefined;
    try {
      connection = await this.#dial((error) => {
        if (connection && connection === this.#connection) this.#fail(error);
      });
      this.#connection = connection;
      const ready = withDeadline(this.#setting.clock, CONNECT_TIMEOUT_MS, 'connecting', connection.ready);
      if (this.#isClosed) this.#drop();
      await ready;
      if (connection === this.#connection) this.#isReady = true;
    } catch (error) {
      if (connection === this.#connection) this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#drop();
    if (this.#isClosed) return;
    const { clock, logger } = this.#setting;
    const cause = withoutEcho(describeError(error));
    const problem = `Redis is unavailable: ${cause}`;
    if (this.#failures === 0 || problem !== this.#problem) logger.warn({ cause }, 'Redis is unavailable');
    this.#problem = problem;
    const waitMs = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++);
    this.#cancelRetry = clock.after(waitMs, () => void this.#connect());
  }

  #drop(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    this.#isReady = false;
    connection?.close();
  }
}

/** Redis's errors start with a code in capitals. The rest can quote the command, and so a password. */
function withoutEcho(message: string): string {
  return /^[A-Z]{3,}(?= )/.exec(message)?.[0] ?? message.slice(0, 256);
}
