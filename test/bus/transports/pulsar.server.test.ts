import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { pulsarMissing, startPulsar } from '../../rig/pulsar.js';
import { describeWith } from '../../rig/requires.ts';
import {
  appendAll,
  closedAfterTest,
  eventually,
  newTopic,
  numbered,
  RETAIN_BYTES,
  read,
  transportContract,
} from './contract.ts';
import { openPulsar } from './open-pulsar.ts';
import { describeEachProtocol } from './pulsar-kinds.ts';

const MEGABYTE = 1024 * 1024;

describeWith(pulsarMissing())('a real Pulsar', () => {
  let pulsar;
  beforeAll(async () => {
    pulsar = await startPulsar();
  });
  afterAll(() => pulsar?.stop());

  const open = (url, options) => openPulsar({ url: pulsar[url], adminUrl: pulsar.adminUrl, ...options });
  const policiesOf = async (scope) => JSON.parse(await pulsar.admin('GET', `namespaces/${scope}`));

  describe('preparing a namespace', () => {
    const prepare = async (scope, bytes) => closedAfterTest(await open('wsUrl', { scope })).prepare(bytes);
    const safe = (megabytes) => ({
      retention_policies: { retentionTimeInMinutes: -1, retentionSizeInMB: megabytes },
      inactive_topic_policies: { deleteWhileInactive: false },
      autoTopicCreationOverride: { allowAutoTopicCreation: false },
    });

    it('creates the tenant and the namespace', async () => {
      const scope = `${randomUUID()}/new`;
      await prepare(scope, 5 * MEGABYTE + 1);
      expect(await policiesOf(scope)).toMatchObject(safe(6));
    });

    it.each([
      [undefined, 8],
      [{ retentionTimeInMinutes: -1, retentionSizeInMB: 2 }, 8],
      [{ retentionTimeInMinutes: 60, retentionSizeInMB: 100 }, 100],
      [{ retentionTimeInMinutes: 60, retentionSizeInMB: -1 }, -1],
    ])('mends one whose retention is %j, to %i MB for ever', async (retention, megabytes) => {
      const scope = `public/${randomUUID()}`;
      await pulsar.admin('PUT', `namespaces/${scope}`, { retention_policies: retention });
      await prepare(scope, 8 * MEGABYTE);
      expect(await policiesOf(scope)).toMatchObject(safe(megabytes));
    });
  });

  describeEachProtocol((url) => {
    transportContract(() => open(url));

    async function setUp() {
      const transport = closedAfterTest(await open(url));
      await transport.prepare(RETAIN_BYTES);
      return { transport, topic: newTopic() };
    }

    it('refuses to write to a partitioned topic', async () => {
      const { transport, topic } = await setUp();
      await pulsar.admin('PUT', `persistent/${transport.scope}/${topic}/partitions`, 2);
      await expect(transport.openWriter(topic)).rejects.toThrow('is partitioned');
    });

    it('shares its positions with a WebSocket transport', async () => {
      const { transport, topic } = await setUp();
      const other = closedAfterTest(await open('wsUrl'));
      const [own] = await appendAll(await transport.openWriter(topic), ['a']);
      const [foreign] = await appendAll(await other.openWriter(topic), ['b', 'c']);
      expect(await (await read(other, topic, { after: own })).through('c')).toEqual(['b', 'c']);
      expect(await (await read(transport, topic, { after: foreign })).through('c')).toEqual(['c']);
    });

    it('ends readers and writers when the broker is killed, and resumes from a position once it is back', async () => {
      const { transport, topic } = await setUp();
      const writer = await transport.openWriter(topic);
      const reader = await read(transport, topic, 'latest');
      const [after] = await appendAll(writer, ['a', 'b']);
      await reader.through('b');

      await pulsar.kill();
      try {
        await eventually(() => expect(reader.ends).toHaveLength(1));
        const calls = [
          appendAll(writer, ['lost']),
          transport.prepare(RETAIN_BYTES),
          transport.openWriter(topic),
          read(transport, topic, 'latest'),
        ];
        expect((await Promise.allSettled(calls)).map(({ status }) => status)).toEqual(calls.map(() => 'rejected'));
      } finally {
        await pulsar.start();
      }

      await expect(appendAll(writer, ['still lost'])).rejects.toThrow(topic);
      await appendAll(await transport.openWriter(topic), ['c']);
      expect(await (await read(transport, topic, { after })).through('c')).toEqual(['b', 'c']);
      expect(reader.texts()).toEqual(['a', 'b']);
      expect(reader.ends).toHaveLength(1);
    });

    it('starts anew on a wiped broker, where an old position reads from one end or the other', async () => {
      const { transport, topic } = await setUp();
      const after = (await appendAll(await transport.openWriter(topic), numbered(50))).at(-1);

      await pulsar.wipe();
      await pulsar.start();
      await expect(read(transport, topic, { after })).rejects.toThrow(topic);
      await expect(transport.openWriter(topic)).rejects.toThrow(topic);

      await transport.prepare(RETAIN_BYTES);
      const writer = await transport.openWriter(topic);
      await appendAll(writer, ['a']);
      const reader = await read(transport, topic, { after });
      await appendAll(writer, ['b']);
      expect(await reader.through('b')).toBeOneOf([['a', 'b'], ['b']]);
      expect(await (await read(transport, topic, 'earliest')).through('b')).toEqual(['a', 'b']);
    });
  });
});
