import { withDeadline } from '../../../bus/support/clock.ts';
import { describeError } from '../../../bus/support/logger.ts';
import { onAbort } from '../../../bus/transports/driver.ts';
import type { Produce, PulsarClient } from '../../../bus/transports/pulsar/client.ts';
import { openPulsarClient, type PulsarOptions } from '../../../bus/transports/pulsar.ts';
import type { Broker, SendDeadLetter } from '../broker/broker.ts';
import { BrokerSource } from '../broker/broker-source.ts';
import { BROKER_TIMEOUT_MS, PREFETCH } from '../broker/limits.ts';
import type { Source, SourceContext } from '../source.ts';
import type { PulsarSourceSettings } from './settings.ts';

const DEAD_LETTER_SUBSCRIPTION = 'portcullis-dead-letters';

/** `keyId` tells this installation from others, where no Pulsar namespace does. */
export async function startPulsarSource(
  settings: PulsarSourceSettings,
  context: SourceContext,
  { keyId, importBinding }: { keyId: () => string; importBinding?: PulsarOptions['importBinding'] },
): Promise<Source> {
  const { clock, logger } = context;
  const { target, topic, subscription = `portcullis.${keyId()}` } = settings;
  const deadLetterTopic = settings.deadLetter ?? `${topic}-${subscription}-DLQ`;
  const client = await openPulsarClient({ ...target, clock, logger, importBinding });
  const destination = `persistent://${topic}`;
  const broker: Broker = {
    async connect({ onMessage, onEnd }, signal) {
      await client.subscribe(
        {
          topic,
          name: subscription,
          prefetch: PREFETCH,
          onDelivery: ({ payload, position, publishTime, ack }) =>
            onMessage({ body: payload, destination, id: position, time: publishTime || undefined, ack }),
          onEnd,
        },
        signal,
      );
      return deadLetterSender(client, deadLetterTopic, context, signal);
    },
    close: () => client.close(),
  };
  return new BrokerSource(broker, context);
}

/** Its producer opens at the first letter, so that a topic that cannot be written holds up no event. */
function deadLetterSender(
  client: PulsarClient,
  topic: string,
  context: SourceContext,
  signal: AbortSignal,
): SendDeadLetter {
  let producer: { life: AbortController; opening: Promise<Produce> } | undefined;
  onAbort(signal, () => producer?.life.abort());
  return async ({ body, headers }) => {
    signal.throwIfAborted();
    if (!producer) {
      const life = new AbortController();
      const opening = keepLetters(client, topic, context, life.signal).then(() =>
        client.openProducer(topic, life.signal),
      );
      producer = { life, opening };
    }
    const { life, opening } = producer;
    try {
      const sending = opening.then((produce) => produce(body, headers));
      await withDeadline(context.clock, BROKER_TIMEOUT_MS, `writing to ${topic}`, sending);
    } catch (error) {
      life.abort();
      producer = undefined;
      throw error;
    }
  };
}

/** Pulsar discards what no subscription waits for, unless the namespace has retention. This makes one, and leaves. */
async function keepLetters(
  client: PulsarClient,
  topic: string,
  context: SourceContext,
  signal: AbortSignal,
): Promise<void> {
  const visit = new AbortController();
  onAbort(signal, () => visit.abort());
  const ignore = (): undefined => {};
  await client
    .subscribe({ topic, name: DEAD_LETTER_SUBSCRIPTION, prefetch: 1, onDelivery: ignore, onEnd: ignore }, visit.signal)
    .catch((error: unknown) => {
      context.logger.warn({ cause: describeError(error) }, 'dead letters need a subscription or retention to be kept');
    });
  visit.abort();
}
