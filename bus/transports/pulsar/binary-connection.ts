import { every } from '../../support/clock.ts';
import { onAbort } from '../driver.ts';
import { BinaryClient, type BinaryContext } from './binary-client.ts';
import type { NativeConsumerListener, NativeHandle } from './binding.ts';
import type { Produce, PulsarClient, Subscription } from './client.ts';
import { readToken } from './credentials.ts';
import { positionOf } from './message-id.ts';

const CONNECTION_CHECK_MS = 1000;

/** One broker through pulsar-client, with whatever token the file holds now. */
export class BinaryConnection implements PulsarClient {
  readonly #context: BinaryContext;
  #client: BinaryClient | undefined;
  readonly #retiring = new Set<Promise<void>>();

  constructor(context: BinaryContext) {
    this.#context = context;
  }

  /** A client that has had a reader never gives back a thread and some descriptors, so only a new token makes another. */
  async client(signal: AbortSignal): Promise<BinaryClient> {
    const token = await readToken(this.#context.target);
    signal.throwIfAborted();
    if (this.#client?.token !== token) this.#retireClient();
    this.#client ??= new BinaryClient(this.#context, token);
    return this.#client;
  }

  async openProducer(topic: string, signal: AbortSignal): Promise<Produce> {
    const producer = await (await this.client(signal)).openProducer(topic, signal);
    return async (data, properties) => {
      if (!producer.isConnected()) throw new Error(`lost the producer on ${topic} at ${this.#context.target.url}`);
      return positionOf((await producer.send({ data, ...(properties && { properties }) })).serialize());
    };
  }

  async subscribe(subscription: Subscription, signal: AbortSignal): Promise<void> {
    const { topic, onDelivery, onEnd } = subscription;
    const listener: NativeConsumerListener = (message, consumer) => {
      try {
        return onDelivery({
          payload: message.getData(),
          position: positionOf(message.getMessageId().serialize()),
          publishTime: message.getPublishTimestamp(),
          ack(): void {
            if (signal.aborted) return;
            consumer.acknowledge(message).catch((cause: unknown) => {
              onEnd(new Error(`cannot acknowledge a message of ${topic}`, { cause }));
            });
          },
        });
      } catch (cause) {
        onEnd(new Error(`cannot read a message of ${topic}`, { cause }));
        return undefined;
      }
    };
    const consumer = await (await this.client(signal)).openConsumer(subscription, listener, signal);
    this.watch(consumer, `the consumer on ${topic}`, onEnd, signal);
  }

  /** Left alone, the client would reconnect in silence and for ever, with pauses of up to 60 s. */
  watch(handle: NativeHandle, what: string, onEnd: (error: Error) => void, signal: AbortSignal): void {
    const { clock, target } = this.#context;
    const stopChecking = every(clock, CONNECTION_CHECK_MS, () => {
      if (!handle.isConnected()) onEnd(new Error(`lost ${what} at ${target.url}`));
    });
    onAbort(signal, stopChecking);
  }

  async close(): Promise<void> {
    this.#retireClient();
    await Promise.all(this.#retiring);
  }

  #retireClient(): void {
    if (!this.#client) return;
    const retiring = this.#client.retire().finally(() => this.#retiring.delete(retiring));
    this.#retiring.add(retiring);
    this.#client = undefined;
  }
}
