import { describe, expect, it } from 'vitest';
import { openReaderAt } from '../../../bus/transports/pulsar/binary-reader.ts';

/** Readers that note each step. `duringSeek` is given a way to hand the seeking reader a message. */
function setUp(duringSeek) {
  const [steps, heard, life] = [[], [], new AbortController()];
  const factory = {
    latest: 'latest',
    async create(start, listener, signal) {
      steps.push(`open at ${start}`);
      signal.addEventListener('abort', () => steps.push(`close the one at ${start}`));
      const hear = (message) => listener(message)?.then(() => steps.push('thread released'));
      return {
        hear,
        async seek(to) {
          steps.push(`seek to ${to}`);
          duringSeek(hear, life);
        },
      };
    },
  };
  const opening = openReaderAt(factory, 'start', (message) => void heard.push(message), life.signal);
  return { steps, heard, opening };
}

// The races that a real broker shows only now and then.
describe('opening a pulsar-client reader', () => {
  it('opens at latest and seeks back', async () => {
    const { steps, heard, opening } = setUp(() => {});
    (await opening).hear('a');
    expect(steps).toEqual(['open at latest', 'seek to start']);
    expect(heard).toEqual(['a']);
  });

  it('holds a message heard during the seek until a second reader has taken over', async () => {
    const { steps, heard, opening } = setUp((hear) => hear('doubtful'));
    (await opening).hear('a');
    expect(steps.slice(2)).toEqual(['open at start', 'close the one at latest', 'thread released']);
    expect(heard).toEqual(['a']);
  });

  it('frees the held thread and opens no more when it is called off', async () => {
    const { steps, heard, opening } = setUp((hear, life) => {
      hear('doubtful');
      life.abort(new Error('called off'));
    });
    await expect(opening).rejects.toThrow('called off');
    expect(steps.slice(2)).toEqual(['close the one at latest', 'thread released']);
    expect(heard).toEqual([]);
  });
});
