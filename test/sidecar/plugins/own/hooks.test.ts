import { describe, expect, test } from 'vitest';
import { editedQuery, headerEdits, queryOf } from '../../../../sidecar/plugins/own/host/fields.ts';
import { runHook } from '../../../../sidecar/plugins/own/host/hooks.ts';
import { createLog } from '../../../../sidecar/plugins/own/host/log.ts';
import { manualClock } from '../../../support/clock.ts';
import { hosting } from './harness.ts';

test('two plugins edit a request and its response, share state, and leave the rest as it was', async (context) => {
  const files = {
    'package.json': '{"type": "commonjs"}',
    'words.mjs': "export const suffix = '!';",
    'stamp.js': `import { suffix } from './words.mjs';
      export default async (config) => ({
        async onRequest({ request, identity, state }) {
          state.seen = { request: structuredClone(request), identity, at: new Date(0) };
          request.headers['X-Stamp'] = config.text + suffix;
          delete request.headers['x-drop'];
          request.path = '/moved';
          request.query.page = '2 3';
        },
      });`,
    'cookie.mjs': `export default () => ({
        onResponse({ request, response, state }) {
          response.status = 201;
          response.headers['set-cookie'].push('at=' + state.seen.at.getTime() + request.path);
        },
      });`,
  };
  const { begin } = hosting(context, files, { a: [{ name: 'stamp', config: { text: 'hi' } }, 'cookie'] });
  const headers = ['X-B', '1', 'X-Drop', '1', 'x-b', '2', 'Cookie', 'a=1', 'Cookie', 'b=2'];
  const caller = { identity: { subject: 'alice', roles: ['old'], claims: { n: 1 } }, roles: ['new'] };
  const { run, answer } = await begin('/a/x?q=%7e&page=1&q=b', { headers, caller });

  expect(answer).toBeUndefined();
  expect(run.state.seen.request).toEqual({
    method: 'GET',
    path: '/a/x',
    query: { q: ['~', 'b'], page: '1' },
    sourceIP: '10.0.0.7',
    headers: { 'x-b': '1, 2', 'x-drop': '1', cookie: 'a=1; b=2' },
  });
  expect(run.state.seen.identity).toMatchObject({ subject: 'alice', roles: ['new'], groups: [], claims: { n: 1 } });
  expect(run.path + run.query).toBe('/moved?q=%7e&q=b&page=2%203');
  expect(run.headers.raw).toEqual(['X-B', '1', 'x-b', '2', 'Cookie', 'a=1', 'Cookie', 'b=2', 'x-stamp', 'hi!']);
  expect(await run.onResponse({ status: 200, headers: ['Set-Cookie', 'a=1, 2', 'ETag', 'x'] })).toEqual({
    status: 201,
    headers: ['ETag', 'x', 'set-cookie', 'a=1, 2', 'set-cookie', 'at=0/moved'],
  });
});

test('a plugin answers at once, and a hook that it lacks costs no wait', async (context) => {
  const teapot = `export default () => ({
    onRequest: ({ request }) => request.query.tea && { status: 418, headers: { 'Set-Cookie': ['a', 'b'] }, body: 'né' },
  });`;
  const { begin } = hosting(context, { 'teapot.mjs': teapot }, { a: ['teapot'] });
  const { answer } = await begin('/a?tea=1');
  expect(answer).toMatchObject({
    status: 418,
    headers: ['set-cookie', 'a', 'set-cookie', 'b'],
    body: Buffer.from('né'),
  });
  expect((await begin('/a')).run.onResponse({ status: 200, headers: [] })).toEqual({ status: 200, headers: [] });
});

test.for([
  ['false', () => false],
  ['an answer with no status', () => ({ body: 'no' })],
  ['an object as a body', () => ({ status: 200, body: {} })],
  ['a Headers', () => ({ status: 200, headers: new Headers({ a: 'b' }) })],
  ['an object as a header', ({ request }) => void (request.headers.a = {})],
  ['no path', ({ request }) => void (request.path = undefined)],
])('%s fails the request', async ([, onRequest]) => {
  await expect(runHook({ onRequest }, { path: '/', query: '', headers: [], state: {} })).rejects.toThrow(TypeError);
});

test("names from Object's prototype are ordinary headers and parameters", () => {
  expect(headerEdits(['__proto__', 'a'], { constructor: 1 })).toEqual([
    ['__proto__', []],
    ['constructor', ['1']],
  ]);
  const odd = '?__proto__=1&&%zz&a+b';
  expect([editedQuery(odd, queryOf(odd)), editedQuery(odd, {})]).toEqual([odd, '']);
});

describe('the log', () => {
  function logging() {
    const [lines, clock] = [[], manualClock()];
    return { lines, clock, log: createLog((level, fields) => lines.push({ level, ...fields }), clock) };
  }

  test('takes a message and fields in either order, and hides credentials', () => {
    const { lines, log } = logging();
    log('got eyJhbGciOiJFUzI1NiJ9.e30.c2ln', { headers: { cookie: 'a=1', 'x-a': 'Bearer opaque-value' } });
    log.warn({ n: 1n }, 'odd');
    expect(lines).toEqual([
      { level: 'info', text: 'got [redacted]', data: { headers: { cookie: '[redacted]', 'x-a': '[redacted]' } } },
      { level: 'warn', text: 'odd', data: { n: '1' } },
    ]);
  });

  test('bounds lines and their size, and counts those that it drops', async () => {
    const { lines, clock, log } = logging();
    for (let line = 0; line < 150; line++) log('x');
    await clock.advance(1000);
    log('x'.repeat(5000), { list: Array(5000).fill(0) });
    expect(lines.slice(100)).toEqual([{ level: 'info', text: 'x'.repeat(4096), data: '[too large]', dropped: 50 }]);
  });
});
