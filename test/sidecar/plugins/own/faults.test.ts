import { describe, test } from 'vitest';
import { DEADLINE, hosting, isRunning } from './harness.ts';

/** Does what the path's last segment names, and otherwise answers with its process id. */
const MOODY = `import { writeSync } from 'node:fs';
  const kept = [];
  const forever = new Promise(() => {});
  export default (config, { log }) => {
    const moods = {
      throw() { throw new Error('no luck'); },
      large: () => ({ status: 200, body: 'x'.repeat(5_000_000) }),
      function: ({ state }) => void (state.call = () => {}),
      header: ({ request }) => void (request.headers.a = 'b\\r\\nc: d'),
      hang: () => forever,
      spin() { for (;;) log('spinning'); },
      exit: () => process.exit(3),
      reject() { Promise.reject(new Error('unhandled')); return forever; },
      heap() { for (;;) kept.push(Array(100_000).fill(1.5)); },
      buffers() { while (kept.length < 256) kept.push(Buffer.alloc(1 << 20, 1)); return forever; },
      garble() { writeSync(3, 'not a message'); return forever; },
      pid: () => ({ status: 200, body: String(process.pid) }),
    };
    return { onRequest: (context) => moods[context.request.path.split('/').at(-1)](context) };
  };`;

describe.concurrent('a plugin', () => {
  test('that throws or gives what cannot be sent fails that request alone', async (context) => {
    const { expect } = context;
    const { outcome, causes } = hosting(context, { 'moody.mjs': MOODY }, { a: ['moody'] });
    const pid = await outcome('/a/pid');
    for (const mood of ['throw', 'large', 'function', 'header'])
      expect(await outcome(`/a/${mood}`)).toBe('plugin_failed');
    expect(causes()).toMatch(/no luck\n.*over 4194304 bytes\n.*could not be cloned.*\n.*HTTP does not allow/);
    expect(await outcome('/a/pid')).toBe(pid);
  });

  test.for([
    ['exit', 'it exited with code 3'],
    ['reject', 'it exited with code 1'],
    ['heap', 'memory passes 48 MiB'],
    ['buffers', 'memory passes 48 MiB'],
    ['garble', 'it exited'],
  ])('that dies by %s is restarted', async ([mood, cause], context) => {
    const { expect } = context;
    const { outcome, causes } = hosting(context, { 'moody.mjs': MOODY }, { a: ['moody'] }, { memoryMib: 48 });
    const pid = await outcome('/a/pid');
    expect(await outcome(`/a/${mood}`)).toBe('plugin_failed');
    expect(causes()).toContain(cause);
    expect(await outcome('/a/pid')).toMatch(new RegExp(`^(?!${pid}$)\\d+$`));
  });

  test('that spins is killed, while another entry of the same file goes on', async (context) => {
    const { expect } = context;
    const { outcome, clock, said, causes } = hosting(context, { 'moody.mjs': MOODY }, { a: ['moody'], b: ['moody'] });
    const [spinner, other] = [await outcome('/a/pid'), await outcome('/b/pid')];
    const spinning = outcome('/a/spin');
    await expect.poll(said).toContain('spinning');
    expect(await outcome('/b/pid')).toBe(other);
    clock.expire(DEADLINE.hook);
    expect(await spinning).toBe('plugin_failed');
    clock.expire(DEADLINE.silence);
    await expect.poll(causes).toContain('it stopped answering');
    expect(isRunning(spinner)).toBe(false);
    expect([await outcome('/a/pid'), await outcome('/b/pid')]).toEqual([expect.stringMatching(/^\d+$/), other]);
  });

  test('that is late with some calls keeps its process, and has a bounded number in flight', async (context) => {
    const { expect } = context;
    const { outcome, clock, causes } = hosting(context, { 'moody.mjs': MOODY }, { a: ['moody'] }, { calls: 2 });
    const pid = await outcome('/a/pid');
    const hanging = [outcome('/a/hang'), outcome('/a/hang')];
    expect(await outcome('/a/pid')).toBe('plugin_failed');
    expect(causes()).toContain('2 calls in flight');
    clock.expire(DEADLINE.hook);
    expect(await Promise.all(hanging)).toEqual(['plugin_failed', 'plugin_failed']);
    expect(await outcome('/a/pid')).toBe(pid);
    expect(clock.expire(DEADLINE.silence)).toBe(0);
  });

  test('that never finishes loading is given up on', async (context) => {
    const { expect } = context;
    const stuck = "export default (config, { log }) => { log('loading'); for (;;); };";
    const { outcome, clock, chains, said } = hosting(context, { 'stuck.mjs': stuck }, { a: ['stuck'] });
    const waiting = outcome('/a');
    await expect.poll(said).toContain('loading');
    expect([chains.isStarting, chains.problemOf('a')]).toEqual([true, 'a/stuck: it is loading']);
    clock.expire(DEADLINE.load);
    expect(await waiting).toBe('plugin_failed');
    expect([chains.isStarting, chains.problemOf('a')]).toEqual([false, expect.stringContaining('took more than')]);
  });

  test('beyond the limit waits for room', async (context) => {
    const { expect } = context;
    const { outcome, use, chains } = hosting(context, { 'moody.mjs': MOODY }, { a: ['moody'] }, { entries: 1 });
    const pid = await outcome('/a/pid');
    use({ a: ['moody'], b: ['moody'] });
    expect(await outcome('/b/pid')).toBe('plugin_failed');
    expect(chains.problemOf('b')).toContain('at most 1 entries');
    use({ b: ['moody'] });
    await expect.poll(() => outcome('/b/pid')).toMatch(/^\d+$/);
    await expect.poll(() => isRunning(pid)).toBe(false);
  });
});
