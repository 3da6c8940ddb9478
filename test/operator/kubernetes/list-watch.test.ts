import { expect, test } from 'vitest';
import { sleep } from '../../../bus/support/clock.ts';
import { KubernetesError } from '../../../operator/kubernetes/client-error.ts';
import { manualClock } from '../../support/clock.ts';
import { follow } from './list-watch-view.ts';

const item = (name, resourceVersion = '1') => ({ metadata: { name, resourceVersion } });
const page = (items, metadata) => ({ items, metadata: { resourceVersion: '100', ...metadata } });
const refusal = (status) => new KubernetesError(`answered ${status}`, { status });

/** Follows a scripted server. Each of `windows` lists one watch's events, or an error, or 'end'; then it idles. */
function followScript({ list = () => page([item('a')]), windows = [], ...options } = {}) {
  const clock = manualClock(0);
  const watches = [];
  const queryOf = (path) => Object.fromEntries(new URLSearchParams(path.split('?')[1]));
  const client = {
    request: async (_method, path) => list(queryOf(path)),
    async *stream(path, { signal }) {
      watches.push({ ...queryOf(path), at: clock.now() });
      for (const step of windows.shift() ?? []) {
        if (step === 'end') return;
        if (step instanceof Error) throw step;
        yield step;
      }
      await sleep(clock, 5000, signal);
      signal.throwIfAborted();
    },
  };
  return { clock, watches, ...follow({ client, clock, path: '/things', ...options }) };
}

test('contact advances with each window of an idle watch', async () => {
  const { clock, contacts, calls } = followScript();
  await clock.advance(16_000);
  expect(contacts).toEqual([0, 5000, 10_000, 15_000]);
  expect(calls).toEqual(['reset']);
});

test('a bookmark moves the version on, and reaches no handler', async () => {
  const windows = [[{ type: 'BOOKMARK', object: item(undefined, '100') }]];
  let version = 7;
  const list = () => page([], { resourceVersion: `${version}` });
  const { clock, watches, calls } = followScript({ list, windows, query: { labelSelector: 'a=b' } });
  version = 100;
  await clock.advance(6000);
  expect(watches).toMatchObject([
    { resourceVersion: '7', allowWatchBookmarks: 'true', timeoutSeconds: '5', labelSelector: 'a=b' },
    { resourceVersion: '100' },
  ]);
  expect(calls).toEqual(['reset']);
});

test.each([
  ['410 as a status', refusal(410)],
  ['410 as an event', { type: 'ERROR', object: { code: 410, reason: 'Expired' } }],
  ['a version that is too new', { type: 'ERROR', object: { code: 504 } }],
  ['a collection that is gone', refusal(404)],
])('%s leads to a new list', async (_, step) => {
  const { clock, calls } = followScript({ windows: [[step]] });
  await clock.advance(1000);
  expect(calls).toEqual(['reset', 'reset']);
});

test.each([
  ['a broken link', new KubernetesError('reset by peer')],
  ['429', refusal(429)],
  ['an early end', 'end'],
  ['an unreadable event', { type: 'ADDED', object: {} }],
])('%s is no contact, and the watch resumes', async (_, step) => {
  const { clock, calls, contacts, watches } = followScript({ windows: [[step]] });
  await clock.advance(1000);
  expect([calls, contacts, watches.length]).toEqual([['reset'], [0], 2]);
});

test('retries slow down to a ceiling, with jitter, although every list works', async () => {
  const { clock, watches } = followScript({ windows: Array.from({ length: 100 }, () => [refusal(410)]) });
  await clock.advance(200_000);
  const gaps = watches.slice(1).map(({ at }, index) => at - watches[index].at);
  expect(gaps[0]).toBeLessThanOrEqual(250);
  expect(gaps.slice(6).filter((gap) => gap < 5000 || gap > 10_000)).toEqual([]);
  expect(new Set(gaps.slice(6)).size).toBeGreaterThan(1);
});

test('it lists again every ten minutes at the latest', async () => {
  const { clock, calls } = followScript();
  await clock.advance(605_000);
  expect(calls).toEqual(['reset', 'reset']);
});

test('a list that expires between pages starts over, and no part of it is reported', async () => {
  const answers = [page([item('old')], { continue: 'x' }), refusal(410), page([item('a')], { continue: 'y' })];
  const list = (query) => {
    const answer = answers.shift() ?? page([item(`after-${query.continue}`)]);
    if (answer instanceof Error) throw answer;
    return answer;
  };
  const { clock, calls, names } = followScript({ list });
  await clock.advance(1000);
  expect([calls, names()]).toEqual([['reset'], ['a', 'after-y']]);
});

test.each([
  ['is not a list', () => ({ metadata: { resourceVersion: '1' } })],
  ['has more than 2000 pages', () => page([], { continue: 'again' })],
])('an answer that %s is never taken for the collection', async (problem, list) => {
  const { clock, calls, contacts, logger } = followScript({ list });
  await clock.advance(100);
  expect([calls, contacts]).toEqual([[], []]);
  expect(logger.lines[0].error).toContain(problem);
});

test('a handler that throws is logged, and there is no contact until a reset gets through', async () => {
  let broken = false;
  const before = (call) => {
    broken ||= call === 'apply b';
    if (broken) throw new Error('a bug');
  };
  const windows = [[{ type: 'ADDED', object: item('b') }]];
  const { clock, calls, contacts, logger } = followScript({ windows, before });
  await clock.advance(60_000);
  expect([calls, contacts]).toEqual([['reset'], [0]]);
  expect(logger.lines[0]).toMatchObject({ level: 'error', error: 'a bug' });
  broken = false;
  await clock.advance(10_000);
  expect(calls).toEqual(['reset', 'reset']);
  expect(contacts.at(-1)).toBeGreaterThan(60_000);
});

test('no handler runs after stop, even for events that have arrived', async () => {
  const windows = [['b', 'c'].map((name) => ({ type: 'ADDED', object: item(name) }))];
  const view = followScript({ windows, before: (call) => call === 'apply b' && view.stop() });
  await view.clock.advance(60_000);
  expect([view.calls, view.contacts, view.logger.lines]).toEqual([['reset', 'apply b'], [0], []]);
});
