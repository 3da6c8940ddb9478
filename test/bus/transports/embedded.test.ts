import { appendFile, mkdir, mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { describeError } from '../../../bus/support/logger.ts';
import { frameRecord } from '../../../bus/support/record-file.ts';
import { MemorySegments } from '../../../bus/transports/embedded/segment-store.ts';
import { SEGMENT_BYTES, TopicLog } from '../../../bus/transports/embedded/topic-log.ts';
import { EmbeddedTransport } from '../../../bus/transports/embedded.ts';
import { appendAll, closedAfterTest, eventually, numbered, read, transportContract } from './contract.ts';

const TOPIC = 'events';
/** Four of these fill a segment. */
const large = (count) => numbered(count).map((text) => text.padEnd(SEGMENT_BYTES / 4));
const trimmed = (texts) => texts.map((text) => text.trimEnd());

async function newDirectory() {
  const parent = await mkdtemp(join(tmpdir(), 'portcullis-embedded-'));
  onTestFinished(() => rm(parent, { recursive: true, force: true }));
  return join(parent, 'log');
}

const openIn = (directory) => closedAfterTest(new EmbeddedTransport({ directory }));
const segmentFiles = async (directory) =>
  (await readdir(join(directory, TOPIC))).sort().map((name) => join(directory, TOPIC, name));

async function written(texts) {
  const directory = await newDirectory();
  const transport = openIn(directory);
  const positions = await appendAll(await transport.openWriter(TOPIC), texts);
  await transport.close();
  return { directory, positions };
}

describe.each([
  ['in memory', () => undefined],
  ['on disk', newDirectory],
])('the embedded log %s', (_, place) => {
  transportContract(async () => new EmbeddedTransport({ directory: await place() }));

  it('delivers nothing during the call that appends', async () => {
    const transport = openIn(await place());
    const writer = await transport.openWriter(TOPIC);
    const reader = await read(transport, TOPIC, 'latest');
    const storing = appendAll(writer, ['a']);
    expect(reader.texts()).toEqual([]);
    await storing;
    expect(await reader.through('a')).toEqual(['a']);
  });

  it('trims the oldest records but keeps the most that was asked, and reads a trimmed position from there', async () => {
    const transport = openIn(await place());
    await transport.prepare(2 * SEGMENT_BYTES);
    await transport.prepare(1);
    const texts = large(25);
    const [after] = await appendAll(await transport.openWriter(TOPIC), texts);
    const reader = await read(transport, TOPIC, { after });
    expect(trimmed(await reader.through(texts.at(-1)))).toEqual(numbered(25).slice(16));
  });

  it('reads a position from a lost log at the newest end', async () => {
    const { positions } = await written(numbered(5));
    const transport = openIn(await place());
    const writer = await transport.openWriter(TOPIC);
    await appendAll(writer, ['a']);
    const reader = await read(transport, TOPIC, { after: positions[4] });
    await appendAll(writer, ['b']);
    expect(await reader.through('b')).toEqual(['b']);
  });
});

describe('the files of the embedded log', () => {
  it('keep records and positions for the next process', async () => {
    const { directory, positions } = await written(large(10));
    const transport = openIn(directory);
    const reader = await read(transport, TOPIC, { after: positions[1] });
    await appendAll(await transport.openWriter(TOPIC), ['new']);
    expect(trimmed(await reader.through('new'))).toEqual([...numbered(10).slice(2), 'new']);
  });

  it.each([
    ['half a record', frameRecord(Buffer.from('torn in two')).subarray(0, 12)],
    ['zeros', Buffer.alloc(512)],
  ])('drop a tail of %s, and go on after it', async (_, tail) => {
    const { directory } = await written(['a', 'b']);
    await appendFile((await segmentFiles(directory))[0], tail);
    const second = openIn(directory);
    await appendAll(await second.openWriter(TOPIC), ['c']);
    await second.close();
    expect(await (await read(openIn(directory), TOPIC, 'earliest')).through('c')).toEqual(['a', 'b', 'c']);
  });

  it('end a reader at a damaged older segment, and name it', async () => {
    const { directory } = await written(large(10));
    const [, middle] = await segmentFiles(directory);
    await writeFile(middle, (await readFile(middle)).fill(0, 100, 104));
    const reader = await read(openIn(directory), TOPIC, 'earliest');
    await eventually(() => expect(reader.ends).toHaveLength(1));
    expect(describeError(reader.ends[0])).toContain(`${middle} is damaged`);
    expect(trimmed(reader.texts())).toEqual(numbered(4));
  });

  it('are private, and are deleted when trimmed', async () => {
    const { directory } = await written(large(20));
    const transport = openIn(directory);
    await transport.prepare(SEGMENT_BYTES);
    await appendAll(await transport.openWriter(TOPIC), ['new']);
    const modes = await Promise.all([directory, ...(await segmentFiles(directory))].map((path) => stat(path)));
    expect(modes.map(({ mode }) => mode & 0o777)).toEqual([0o700, 0o600, 0o600]);
  });

  it('fail a writer that cannot write, and serve the next once they can', async () => {
    const directory = await newDirectory();
    const transport = openIn(directory);
    const writer = await transport.openWriter(TOPIC);
    const obstacle = join(directory, TOPIC, '0000000000000000.log');
    await mkdir(obstacle);
    await expect(appendAll(writer, ['a', 'b'])).rejects.toThrow('EISDIR');
    await rm(obstacle, { recursive: true });
    await expect(appendAll(writer, ['c'])).rejects.toThrow('EISDIR');
    await appendAll(await transport.openWriter(TOPIC), ['d']);
    expect(await (await read(transport, TOPIC, 'earliest')).through('d')).toEqual(['d']);
  });
});

describe('a topic log', () => {
  it('shows a record only once it is stored, and groups the appends that wait', async () => {
    const writes = [];
    class HeldSegments extends MemorySegments {
      extend() {
        return new Promise((finish) => writes.push(finish));
      }
    }
    const log = await TopicLog.load(new HeldSegments(), () => SEGMENT_BYTES);
    const first = log.append(Buffer.from('a'));
    await eventually(() => expect(writes).toHaveLength(1));
    const others = Promise.all(['b', 'c', 'd'].map((text) => log.append(Buffer.from(text))));
    expect(await log.read(0)).toEqual([]);
    writes[0]();
    expect(await first).toBe(0);
    await eventually(() => expect(writes).toHaveLength(2));
    writes[1]();
    expect(await others).toEqual([1, 2, 3]);
  });
});

it('a record that is held keeps no more memory alive than its own frame', async () => {
  const log = await TopicLog.load(new MemorySegments(), () => SEGMENT_BYTES);
  await log.append(Buffer.from('heartbeat'));
  const [record] = await log.read(0);
  expect([record.toString(), record.buffer.byteLength]).toEqual(['heartbeat', frameRecord(record).length]);
});
