import { expect, test } from 'vitest';
import { messageIdOf } from '../../../bus/transports/pulsar/message-id.ts';
import { startPulsarSource } from '../../../operator/sources/pulsar/pulsar-source.ts';
import { pulsarSourceSchema } from '../../../operator/sources/pulsar/settings.ts';
import { revoked, sourceContext } from './context.ts';

/** Stands in for pulsar-client, so this shows which calls are made and not that the real one takes them. */
function recordingBinding() {
  const calls = { consumers: [], sent: [], acknowledged: [], closed: 0 };
  const id = { serialize: () => messageIdOf('7:1') };
  const handle = (methods) => ({ isConnected: () => true, close: async () => {}, ...methods });
  class Client {
    static setLogHandler() {}
    async subscribe(config) {
      const consumer = handle({ acknowledge: async (message) => calls.acknowledged.push(String(message.getData())) });
      const deliver = (text) =>
        config.listener(
          { getData: () => Buffer.from(text), getMessageId: () => id, getPublishTimestamp: () => 1e12 },
          consumer,
        );
      calls.consumers.push({ config, consumer, deliver });
      return consumer;
    }
    async createProducer({ topic }) {
      return handle({ send: async (message) => calls.sent.push({ topic, ...message }) && id });
    }
    async close() {
      calls.closed++;
    }
  }
  return { calls, importBinding: async () => ({ Client, LogLevel: { WARN: 2 } }) };
}

const settings = pulsarSourceSchema(undefined).parse({ url: 'pulsar://127.0.0.1', topic: 'acme/iam/updates' });

test('over pulsar-client it subscribes, stores, sets aside, resubscribes and closes', async () => {
  const { context, clock, stored } = sourceContext();
  const { calls, importBinding } = recordingBinding();
  const source = await startPulsarSource(settings, context, { keyId: () => 'key', importBinding });
  await expect.poll(() => source.status().state).toBe('connected');
  const [{ config, consumer, deliver }] = calls.consumers;
  expect(config).toMatchObject({
    topic: 'persistent://acme/iam/updates',
    subscription: 'portcullis.key',
    subscriptionType: 'Shared',
    subscriptionInitialPosition: 'Earliest',
  });

  deliver('not json');
  deliver(JSON.stringify(revoked('a')));
  await expect.poll(() => calls.acknowledged).toEqual([JSON.stringify(revoked('a')), 'not json']);
  expect(stored).toMatchObject([[{ user: 'a', time: 1e12 }]]);
  expect(calls.sent).toMatchObject([
    { topic: 'persistent://acme/iam/updates-portcullis.key-DLQ', properties: { 'portcullis-message-id': '7:1' } },
  ]);

  consumer.isConnected = () => false;
  await clock.advance(2000);
  expect(calls.consumers.filter((each) => each.config.topic === config.topic)).toHaveLength(2);
  await Promise.all([source.stop(), clock.advance(1000)]);
  expect(calls.closed).toBe(1);
});

test('without the binding it does not start, and names the way around', async () => {
  const importBinding = () => Promise.reject(new Error('not built'));
  const starting = startPulsarSource(settings, sourceContext().context, { keyId: () => 'key', importBinding });
  await expect(starting).rejects.toThrow('use ws://127.0.0.1:8080');
});
