import type { Append, Driver } from '../driver.ts';
import type { ReadFrom, ReadHandlers } from '../transport.ts';
import type { PulsarAdmin } from './admin.ts';
import type { BinaryContext } from './binary-client.ts';
import { BinaryConnection } from './binary-connection.ts';
import { openReaderAt, type ReaderFactory } from './binary-reader.ts';
import type { NativeMessage, NativeMessageId } from './binding.ts';
import { messageIdOf, positionOf } from './message-id.ts';

/** Pulsar's binary protocol, through pulsar-client. */
export class BinaryDriver implements Driver {
  readonly #context: BinaryContext;
  readonly #admin: PulsarAdmin;
  readonly #connection: BinaryConnection;

  constructor(context: BinaryContext, admin: PulsarAdmin) {
    this.#context = context;
    this.#admin = admin;
    this.#connection = new BinaryConnection(context);
  }

  prepare(retainBytes: number, signal: AbortSignal): Promise<void> {
    return this.#admin.prepareNamespace(retainBytes, signal);
  }

  async openWriter(topic: string, signal: AbortSignal): Promise<Append> {
    await this.#admin.ensureTopic(topic, signal);
    return this.#connection.openProducer(topic, signal);
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
    const { binding } = this.#context;
    const start = this.#seekTarget(from);
    const client = await this.#connection.client(signal);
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
    this.#connection.watch(reader, `the reader on ${topic}`, (error) => handlers.onEnd(error), signal);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  #seekTarget(from: ReadFrom): NativeMessageId | undefined {
    if (from === 'latest') return undefined;
    const { MessageId } = this.#context.binding;
    return from === 'earliest' ? MessageId.earliest() : MessageId.deserialize(messageIdOf(from.after));
  }
}
