import { every } from '../../support/clock.ts';
import { type Append, type Driver, onAbort } from '../driver.ts';
import type { ReadFrom, ReadHandlers } from '../transport.ts';
import type { PulsarAdmin } from './admin.ts';
import { BinaryClient, type BinaryContext } from './binary-client.ts';
import { openReaderAt, type ReaderFactory } from './binary-reader.ts';
import type { NativeMessage, NativeMessageId } from './binding.ts';
import { readToken } from './credentials.ts';
import { messageIdOf, positionOf } from './message-id.ts';

const CONNECTION_CHECK_MS = 1000;

/** Pulsar's binary protocol, through pulsar-client. */
export class BinaryDriver implements Driver {
  readonly #context: BinaryContext;
  readonly #admin: PulsarAdmin;
  #client: BinaryClient | undefined;
  readonly #retiring = new Set<Promise<void>>();

  constructor(context: BinaryContext, admin: PulsarAdmin) {
    this.#context = context;
    this.#admin = admin;
  }

  prepare(retainBytes: number, signal: AbortSignal): Promise<void> {
    return this.#admin.prepareNamespace(retainBytes, signal);
  }

  async openWriter(topic: string, signal: AbortSignal): Promise<Append> {
    const { target } = this.#context;
    await this.#admin.ensureTopic(topic, signal);
    const producer = await this.#clientFor(await readToken(target), signal).openProducer(topic, signal);
    return async (data) => {
      if (!producer.isConnected()) throw new Error(`lost the producer on ${topic} at ${target.url}`);
      return positionOf((await producer.send({ data })).serialize());
    };
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
    const { binding, target, clock } = this.#context;
    const start = this.#seekTarget(from);
    const client = this.#clientFor(await readToken(target), signal);
    const factory: ReaderFactory = {
      latest: binding.MessageId.latest(),
      create: (id, listener, life) => client.openReader(topic, id, listener, life),
    };
    const deliver = (message: NativeMessage): undefined => {
      try {
        handlers.onRecord(message.getData(), positionOf(message.getMessageId().serialize()));
      } catch (cause) {
        handlers.onEnd(new Error(`cannot read a message of ${topic}`, { cause }));
      }
    };
    const reader = start
      ? await openReaderAt(factory, start, deliver, signal)
      : await factory.create(factory.latest, deliver, signal);
    // Left alone, the client would reconnect in silence and for ever, with pauses of up to 60 s.
    const stopChecking = every(clock, CONNECTION_CHECK_MS, () => {
      if (!reader.isConnected()) handlers.onEnd(new Error(`lost the reader on ${topic} at ${target.url}`));
    });
    onAbort(signal, stopChecking);
  }

  async close(): Promise<void> {
    this.#retireClient();
    await Promise.all(this.#retiring);
  }

  #seekTarget(from: ReadFrom): NativeMessageId | undefined {
    if (from === 'latest') return undefined;
    const { MessageId } = this.#context.binding;
    return from === 'earliest' ? MessageId.earliest() : MessageId.deserialize(messageIdOf(from.after));
  }

  /** A client that has had a reader never gives back a thread and some descriptors, so only a new token makes another. */
  #clientFor(token: string | undefined, signal: AbortSignal): BinaryClient {
    signal.throwIfAborted();
    if (this.#client?.token !== token) this.#retireClient();
    this.#client ??= new BinaryClient(this.#context, token);
    return this.#client;
  }

  #retireClient(): void {
    if (!this.#client) return;
    const retiring = this.#client.retire().finally(() => this.#retiring.delete(retiring));
    this.#retiring.add(retiring);
    this.#client = undefined;
  }
}
