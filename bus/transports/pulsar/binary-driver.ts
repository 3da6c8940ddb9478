import { type Clock, every } from '../../support/clock.ts';
import { describeError, type Logger } from '../../support/logger.ts';
import { type Append, type Driver, onAbort } from '../driver.ts';
import { CALL_TIMEOUT_MS, MAX_PENDING_APPENDS, READ_AHEAD_RECORDS } from '../limits.ts';
import type { ReadFrom, ReadHandlers } from '../transport.ts';
import type { PulsarAdmin } from './admin.ts';
import { ReaderListener } from './binary-reader.ts';
import type { Binding, NativeClient, NativeHandle, NativeMessageId } from './binding.ts';
import { readToken } from './credentials.ts';
import { messageIdOf, positionOf } from './message-id.ts';
import type { PulsarTarget } from './settings.ts';

/** The client retries for this long. It is below the deadline of a call, so that the caller hears the client's reason. */
const OPERATION_TIMEOUT_SECONDS = 10;
export const CONNECTION_CHECK_MS = 1000;

/** The binding's process-wide logger points into the first client, so that one must never be collected. */
let firstClient: NativeClient | undefined;

/**
 * Pulsar's binary protocol, through pulsar-client. Each reader and writer has a client of its own: it reads the
 * token afresh, it does not inherit a back-off of up to 60 s, and a held listener holds up no other.
 */
export class BinaryDriver implements Driver {
  readonly #binding: Binding;
  readonly #target: PulsarTarget;
  readonly #admin: PulsarAdmin;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #closings = new Set<Promise<void>>();

  constructor(binding: Binding, target: PulsarTarget, admin: PulsarAdmin, clock: Clock, logger: Logger) {
    this.#binding = binding;
    this.#target = target;
    this.#admin = admin;
    this.#clock = clock;
    this.#logger = logger;
  }

  prepare(retainBytes: number, signal: AbortSignal): Promise<void> {
    return this.#admin.prepareNamespace(retainBytes, signal);
  }

  async openWriter(topic: string, signal: AbortSignal): Promise<Append> {
    await this.#admin.ensureTopic(topic, signal);
    const producer = await this.#open(`a producer on ${topic}`, signal, (client) =>
      client.createProducer({
        topic: this.#fullName(topic),
        batchingEnabled: false,
        blockIfQueueFull: false,
        maxPendingMessages: MAX_PENDING_APPENDS,
        sendTimeoutMs: CALL_TIMEOUT_MS,
      }),
    );
    return async (data) => {
      if (!producer.isConnected()) throw new Error(`lost the producer on ${topic} at ${this.#target.url}`);
      return positionOf((await producer.send({ data })).serialize());
    };
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
    const start = this.#seekTarget(from);
    const listener = new ReaderListener(handlers, start ? 'after-seek' : 'at-once', signal);
    const reader = await this.#open(`a reader on ${topic}`, signal, (client) =>
      client.createReader({
        topic: this.#fullName(topic),
        startMessageId: this.#binding.MessageId.latest(),
        receiverQueueSize: READ_AHEAD_RECORDS,
        listener: listener.hear,
      }),
    );
    signal.throwIfAborted();
    if (start) await listener.seek(reader, start);
    // Left alone, the client would reconnect in silence and for ever.
    const stopChecking = every(this.#clock, CONNECTION_CHECK_MS, () => {
      if (!reader.isConnected()) handlers.onEnd(new Error(`lost the reader on ${topic} at ${this.#target.url}`));
    });
    onAbort(signal, stopChecking);
  }

  async close(): Promise<void> {
    await Promise.all(this.#closings);
  }

  #fullName(topic: string): string {
    return `persistent://${this.#target.scope}/${topic}`;
  }

  #seekTarget(from: ReadFrom): NativeMessageId | undefined {
    if (from === 'latest') return undefined;
    const { MessageId } = this.#binding;
    return from === 'earliest' ? MessageId.earliest() : MessageId.deserialize(messageIdOf(from.after));
  }

  async #open<T extends NativeHandle>(
    what: string,
    signal: AbortSignal,
    create: (client: NativeClient) => Promise<T>,
  ): Promise<T> {
    const token = await readToken(this.#target);
    signal.throwIfAborted();
    const client = this.#newClient(token);
    const opening = create(client);
    onAbort(signal, () => {
      const closing = this.#dispose(client, opening).finally(() => this.#closings.delete(closing));
      this.#closings.add(closing);
    });
    return opening.catch((cause: unknown) => {
      throw new Error(`cannot open ${what} at ${this.#target.url}`, { cause });
    });
  }

  #newClient(token: string | undefined): NativeClient {
    const { Client, AuthenticationToken, LogLevel } = this.#binding;
    const client = new Client({
      serviceUrl: this.#target.url,
      // A string, because a function that supplies the token blocks a native thread on the event loop.
      authentication: token === undefined ? undefined : new AuthenticationToken({ token }),
      tlsTrustCertsFilePath: this.#target.caFile,
      tlsValidateHostname: true,
      tlsAllowInsecureConnection: false,
      operationTimeoutSeconds: OPERATION_TIMEOUT_SECONDS,
      ioThreads: 1,
      messageListenerThreads: 1,
      statsIntervalInSeconds: 0,
      logLevel: LogLevel.WARN,
    });
    firstClient ??= client;
    return client;
  }

  /** The client goes first, which stops its threads: closing a reader frees the listener that they may be calling. */
  async #dispose(client: NativeClient, opening: Promise<NativeHandle>): Promise<void> {
    const handle = await opening.catch(() => undefined);
    for (const part of [client, handle]) {
      await part?.close().catch((error: unknown) => {
        this.#logger.debug({ error: describeError(error) }, 'pulsar-client did not close cleanly');
      });
    }
  }
}
