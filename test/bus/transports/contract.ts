import { randomBytes, randomUUID } from 'node:crypto';
import { expect, it, onTestFinished, vi } from 'vitest';
import { describeError } from '../../../bus/support/logger.ts';
import { MAX_PENDING_APPENDS, MAX_PENDING_BYTES } from '../../../bus/transports/limits.ts';
import { MAX_PAYLOAD_BYTES } from '../../../bus/transports/transport.ts';

export const RETAIN_BYTES = 8 * 1024 * 1024;

export const newTopic = () => `topic-${randomUUID()}`;
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });
export const failureOf = (work) => work.then(() => 'no failure', describeError);
export const numbered = (count) => Array.from({ length: count }, (_, index) => `record ${index}`);
export const appendAll = (writer, texts) => Promise.all(texts.map((text) => writer.append(Buffer.from(text))));

export function closedAfterTest(transport) {
  onTestFinished(() => transport.close());
  return transport;
}

/** Opens a reader that keeps all that it hears. */
export async function read(transport, topic, from) {
  const heard = { payloads: [], positions: [], ends: [] };
  const reader = await transport.openReader(topic, from, {
    onRecord(payload, position) {
      heard.payloads.push(payload);
      heard.positions.push(position);
    },
    onEnd: (error) => heard.ends.push(error),
  });
  const texts = () => heard.payloads.map(String);
  return {
    ...heard,
    texts,
    close: () => reader.close(),
    /** Waits for the record `last`, and gives every record up to then. */
    async through(last) {
      await eventually(() => expect(texts()).toContain(last));
      return texts();
    },
  };
}

/** What every transport promises. `open` gives a new transport whose scope can be prepared. */
export function transportContract(open) {
  async function setUp() {
    const transport = closedAfterTest(await open());
    await transport.prepare(RETAIN_BYTES);
    const topic = newTopic();
    return { transport, topic, writer: await transport.openWriter(topic) };
  }

  it('stores appends in call order, and replays more of them than any flow-control window', async () => {
    const { transport, topic, writer } = await setUp();
    const texts = numbered(2500);
    await appendAll(writer, texts);
    const reader = await read(transport, topic, 'earliest');
    expect(await reader.through(texts.at(-1))).toEqual(texts);
  });

  it('carries any bytes, up to the largest payload', async () => {
    const { transport, topic, writer } = await setUp();
    const payloads = [Buffer.from([0]), randomBytes(MAX_PAYLOAD_BYTES), Buffer.from([0xff, 0xfe, 0x0a])];
    const reader = await read(transport, topic, 'earliest');
    await Promise.all(payloads.map((payload) => writer.append(payload)));
    await eventually(() => expect(reader.payloads).toHaveLength(3));
    expect(reader.payloads.map((payload, index) => payload.equals(payloads[index]))).toEqual([true, true, true]);
  });

  it('gives every reader every record, and keeps topics apart', async () => {
    const { transport, topic, writer } = await setUp();
    const readers = await Promise.all(Array.from({ length: 8 }, () => read(transport, topic, 'latest')));
    await appendAll(await transport.openWriter(newTopic()), ['elsewhere']);
    await appendAll(writer, ['a', 'b']);
    for (const reader of readers) expect(await reader.through('b')).toEqual(['a', 'b']);
  });

  it('reads from latest exactly what is appended once the reader has opened', async () => {
    const { transport, topic, writer } = await setUp();
    for (const text of numbered(10)) {
      const reader = await read(transport, topic, 'latest');
      await appendAll(writer, [text]);
      expect(await reader.through(text)).toEqual([text]);
      await reader.close();
    }
  });

  it('never loses the first records of a new reader', async () => {
    const { transport, topic, writer } = await setUp();
    await appendAll(writer, ['a', 'b', 'c']);
    for (let start = 0; start < 40; start++) {
      const reader = await read(transport, topic, 'earliest');
      expect(await reader.through('c')).toEqual(['a', 'b', 'c']);
      await reader.close();
    }
  });

  it('misses and repeats nothing when it opens while records are being appended', async () => {
    const { transport, topic, writer } = await setUp();
    const [after] = await appendAll(writer, ['start']);
    const [texts, readers] = [[], []];
    async function keepAppending() {
      while (readers.length < 10) {
        texts.push(`record ${texts.length}`);
        await appendAll(writer, texts.slice(-1));
        await new Promise(setImmediate);
      }
    }
    async function openReaders() {
      while (readers.length < 10) readers.push(await read(transport, topic, { after }));
    }
    await Promise.all([keepAppending(), openReaders()]);
    for (const reader of readers) expect(await reader.through(texts.at(-1))).toEqual(texts);
  });

  it('starts after a position, whether a writer or a reader gave it', async () => {
    const { transport, topic, writer } = await setUp();
    const written = await appendAll(writer, ['a', 'b', 'c']);
    const all = await read(transport, topic, 'earliest');
    await all.through('c');
    const readers = [];
    for (const after of [written[0], all.positions[1], written[2]])
      readers.push(await read(transport, topic, { after }));
    await appendAll(writer, ['d']);
    expect(await Promise.all(readers.map((reader) => reader.through('d')))).toEqual([
      ['b', 'c', 'd'],
      ['c', 'd'],
      ['d'],
    ]);
  });

  it('lets a second writer continue a topic beside the first', async () => {
    const { transport, topic, writer } = await setUp();
    await appendAll(writer, ['a']);
    await transport.prepare(RETAIN_BYTES);
    await appendAll(await transport.openWriter(topic), ['b']);
    await appendAll(writer, ['c']);
    expect(await (await read(transport, topic, 'earliest')).through('c')).toEqual(['a', 'b', 'c']);
  });

  it('says nothing more to a reader once it is closed, even from its own handler', async () => {
    const { transport, topic, writer } = await setUp();
    const heard = [];
    const reader = await transport.openReader(topic, 'latest', {
      onRecord(payload) {
        heard.push(String(payload));
        void reader.close();
      },
      onEnd: (error) => heard.push(error),
    });
    await appendAll(writer, ['a', 'b', 'c']);
    await eventually(() => expect(heard).not.toEqual([]));
    await (await read(transport, topic, 'earliest')).through('c');
    expect(heard).toEqual(['a']);
  });

  it('ends a reader whose handler throws, once', async () => {
    const { transport, topic, writer } = await setUp();
    const onRecord = vi.fn(() => {
      throw new Error('no room');
    });
    const onEnd = vi.fn();
    await transport.openReader(topic, 'latest', { onRecord, onEnd });
    await appendAll(writer, ['a', 'b']);
    await eventually(() => expect(onEnd).toHaveBeenCalledOnce());
    await (await read(transport, topic, 'earliest')).through('b');
    expect(onRecord).toHaveBeenCalledOnce();
  });

  it('refuses a reader on a topic that no writer created, and does not create it', async () => {
    const { transport } = await setUp();
    const topic = newTopic();
    const handlers = { onRecord: vi.fn(), onEnd: vi.fn() };
    await expect(transport.openReader(topic, 'earliest', handlers)).rejects.toThrow(topic);
    await expect(transport.openReader(topic, 'latest', handlers)).rejects.toThrow(topic);
    expect(handlers.onEnd).not.toHaveBeenCalled();
  });

  it.each(['', 'no position', 'AAAA', '/////w=='])('refuses %j as a position', async (after) => {
    const { transport, topic } = await setUp();
    await expect(read(transport, topic, { after })).rejects.toThrow('not a position');
  });

  it.each(['', '../up', 'a/b', 'Upper', 'a?b'])('refuses %j as a topic name', async (topic) => {
    const transport = closedAfterTest(await open());
    await expect(transport.openWriter(topic)).rejects.toThrow('not a topic name');
    await expect(read(transport, topic, 'latest')).rejects.toThrow('not a topic name');
  });

  it.each([0, MAX_PAYLOAD_BYTES + 1])('refuses a payload of %i bytes, and all that follows it', async (size) => {
    const { transport, topic, writer } = await setUp();
    const outcomes = await Promise.allSettled([writer.append(Buffer.alloc(size)), writer.append(Buffer.from('a'))]);
    expect(outcomes.map(({ reason }) => reason?.name)).toEqual(['RangeError', 'RangeError']);
    await appendAll(await transport.openWriter(topic), ['b']);
    expect(await (await read(transport, topic, 'earliest')).through('b')).toEqual(['b']);
  });

  it.each([
    ['count', MAX_PENDING_APPENDS + 1, 1],
    ['size', Math.ceil(MAX_PENDING_BYTES / MAX_PAYLOAD_BYTES), MAX_PAYLOAD_BYTES],
  ])('bounds pending appends by %s', async (_, count, size) => {
    const { writer } = await setUp();
    const payload = Buffer.alloc(size);
    const outcomes = await Promise.allSettled(Array.from({ length: count }, () => writer.append(payload)));
    expect(outcomes.at(-1).reason.message).toContain('too many records');
  });

  it('refuses appends to a closed writer', async () => {
    const { writer } = await setUp();
    await writer.close();
    await expect(appendAll(writer, ['a'])).rejects.toThrow('closed');
  });

  it('closes with its readers and writers, and with calls under way', async () => {
    const { transport, topic, writer } = await setUp();
    const reader = await read(transport, topic, 'latest');
    const opening = read(transport, topic, 'latest').catch((error) => error);
    await transport.close();
    expect((await opening).message).toContain('closed');
    await expect(appendAll(writer, ['a'])).rejects.toThrow('closed');
    await expect(transport.openWriter(topic)).rejects.toThrow('closed');
    expect(reader.ends).toEqual([]);
  });
}
