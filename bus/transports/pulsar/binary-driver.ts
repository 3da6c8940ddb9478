import { type Clock, every } from '../../support/clock.ts';
import type { Logger } from '../../support/logger.ts';
import { type Append, type Driver, onAbort } from '../driver.ts';
import { CALL_TIMEOUT_MS, MAX_PENDING_APPENDS, READ_AHEAD_RECORDS } from '../limits.ts';
import type { ReadFrom, ReadHandlers } from '../transport.ts';
import type { PulsarAdmin } from './admin.ts';
import { BinaryClient } from './binary-client.ts';
import { openReaderAt, type ReaderFactory } from './binary-reader.ts';
import type { Binding, NativeMessage, NativeMessageId } from './binding.ts';
import { readToken } from './credentials.ts';
import { messageIdOf, positionOf } from './message-id.ts';
import type { PulsarTarget } from './settings.ts';

const CONNECTION_CHECK_MS = 1000;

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
    const client = this.#newClient(await readToken(this.#target), signal);
    const producer = await client.open(`a producer on ${topic}`, (native) =>
      native.createProducer({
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
    const client = this.#newClient(await readToken(this.#target), signal);
    const factory: ReaderFactory = {
      latest: this.#binding.MessageId.latest(),
      create: (startMessageId, listener) => {
        const config = {
          topic: this.#fullName(topic),
          startMessageId,
          receiverQueueSize: READ_AHEAD_RECORDS,
          listener,
        };
        return client.open(`a reader on ${topic}`, (native) => native.createReader(config));
      },
    };
    const deliver = (message: NativeMessage): undefined => {
      try {
        handlers.onRecord(message.getData(), positionOf(message.getMessageId().serialize()));
      } catch (cause) {
        handlers.onEnd(new Error(`cannot read a message of ${topic}`, { cause }));
      }
    };
    const reader = await (start
      ? openReaderAt(factory, start, deliver, signal)
      : factory.create(factory.latest, deliver));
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

  #newClient(token: string | undefined, signal: AbortSignal): BinaryClient {
    signal.throwIfAborted();
    const client = new BinaryClient(this.#binding, this.#target, token, this.#logger);
    onAbort(signal, () => {
      const closing = client.close().finally(() => this.#closings.delete(closing));
      this.#closings.add(closing);
    });
    return client;
  }
}
