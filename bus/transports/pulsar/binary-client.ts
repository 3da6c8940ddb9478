import { type Clock, sleep } from '../../support/clock.ts';
import { describeError, type Logger } from '../../support/logger.ts';
import type { Pause } from '../../support/socket-pause.ts';
import { onAbort } from '../driver.ts';
import { CALL_TIMEOUT_MS, MAX_PENDING_APPENDS, READ_AHEAD_RECORDS } from '../limits.ts';
import type {
  Binding,
  NativeClient,
  NativeConsumer,
  NativeConsumerListener,
  NativeHandle,
  NativeListener,
  NativeMessageId,
  NativeProducer,
  NativeReader,
} from './binding.ts';
import type { Subscription } from './client.ts';
import { type PulsarTarget, topicPath } from './settings.ts';

/** The client retries for this long. It is below the deadline of a call, so that the caller hears the client's reason. */
const OPERATION_TIMEOUT_SECONDS = 10;
const QUIET_MS = 100;

/** The binding's process-wide logger points into the first client, so that one must never be collected. */
let firstClient: NativeClient | undefined;

export interface BinaryContext {
  binding: Binding;
  target: PulsarTarget;
  clock: Clock;
  logger: Logger;
}

/** A native client for one token. Each reader, consumer and producer that it opens is closed when its signal aborts. */
export class BinaryClient {
  readonly token: string | undefined;
  readonly #context: BinaryContext;
  readonly #native: NativeClient;
  /** Each resolves once its reader or producer is gone. */
  readonly #lifetimes = new Set<Promise<void>>();

  constructor(context: BinaryContext, token: string | undefined) {
    const { binding, target } = context;
    this.token = token;
    this.#context = context;
    this.#native = new binding.Client({
      serviceUrl: target.url,
      // A string, because a function that supplies the token blocks a native thread on the event loop.
      authentication: token === undefined ? undefined : new binding.AuthenticationToken({ token }),
      tlsTrustCertsFilePath: target.caFile,
      tlsValidateHostname: true,
      tlsAllowInsecureConnection: false,
      operationTimeoutSeconds: OPERATION_TIMEOUT_SECONDS,
      ioThreads: 1,
      messageListenerThreads: 1,
      statsIntervalInSeconds: 0,
      logLevel: binding.LogLevel.WARN,
    });
    firstClient ??= this.#native;
  }

  openProducer(topic: string, signal: AbortSignal): Promise<NativeProducer> {
    const opening = this.#native.createProducer({
      topic: this.#fullName(topic),
      batchingEnabled: false,
      blockIfQueueFull: false,
      maxPendingMessages: MAX_PENDING_APPENDS,
      sendTimeoutMs: CALL_TIMEOUT_MS,
    });
    return this.#own(`a producer on ${topic}`, opening, () => aborted(signal));
  }

  openReader(
    topic: string,
    start: NativeMessageId,
    listener: NativeListener,
    signal: AbortSignal,
  ): Promise<NativeReader> {
    const { guarded, safeToClose } = this.#guard(listener, signal);
    const opening = this.#native.createReader({
      topic: this.#fullName(topic),
      startMessageId: start,
      receiverQueueSize: READ_AHEAD_RECORDS,
      listener: guarded,
    });
    return this.#own(`a reader on ${topic}`, opening, safeToClose);
  }

  openConsumer(
    { topic, name, prefetch }: Subscription,
    listener: NativeConsumerListener,
    signal: AbortSignal,
  ): Promise<NativeConsumer> {
    const { guarded, safeToClose } = this.#guard(listener, signal);
    const opening = this.#native.subscribe({
      topic: this.#fullName(topic),
      subscription: name,
      subscriptionType: 'Shared',
      subscriptionInitialPosition: 'Earliest',
      receiverQueueSize: prefetch,
      // Off, or a message that waits for the log would come again and again.
      ackTimeoutMs: 0,
      listener: guarded,
    });
    return this.#own(`a consumer on ${topic}`, opening, safeToClose);
  }

  /** Closes the client once the last of its readers and producers is gone. */
  async retire(): Promise<void> {
    while (this.#lifetimes.size > 0) await Promise.all(this.#lifetimes);
    await this.#close(this.#native);
  }

  #fullName(topic: string): string {
    return `persistent://${topicPath(this.#context.target, topic)}`;
  }

  /**
   * Closing a reader or consumer frees its listener, which a native thread may be about to call. So it is closed
   * while that thread waits for the listener, or else once no messages are flowing.
   */
  #guard<Args extends unknown[]>(
    listener: (...args: Args) => Pause,
    signal: AbortSignal,
  ): { guarded: (...args: Args) => Pause; safeToClose: () => Promise<void> } {
    const inListener = new AbortController();
    return {
      guarded: (...args) => {
        if (!signal.aborted) return listener(...args);
        inListener.abort();
        return new Promise((resolve) => setImmediate(resolve));
      },
      safeToClose: async () => {
        await aborted(signal);
        await sleep(this.#context.clock, QUIET_MS, inListener.signal);
      },
    };
  }

  #own<T extends NativeHandle>(what: string, opening: Promise<T>, done: () => Promise<void>): Promise<T> {
    const lifetime = opening
      .then(
        (handle) => done().then(() => this.#close(handle)),
        () => undefined,
      )
      .finally(() => this.#lifetimes.delete(lifetime));
    this.#lifetimes.add(lifetime);
    return opening.catch((cause: unknown) => {
      const hint = 'pulsar-client reports a refused token as TimeOut, and TLS faults in the debug log';
      throw new Error(`cannot open ${what} at ${this.#context.target.url} (${hint})`, { cause });
    });
  }

  async #close(part: NativeClient | NativeHandle): Promise<void> {
    await part.close().catch((error: unknown) => {
      this.#context.logger.debug({ error: describeError(error) }, 'pulsar-client did not close cleanly');
    });
  }
}

function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => onAbort(signal, () => resolve()));
}
