import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { MAX_ANSWER_BYTES, postJson } from '../../../sidecar/iam/post-json.ts';

async function serve(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/check`;
}

const ask = (url, signal = new AbortController().signal) => postJson(url, { user: 'zoë' }, signal);

it('posts JSON with its length, and reads the answer', async () => {
  const url = await serve(async (request, response) => {
    const { 'content-type': type, 'content-length': length } = request.headers;
    response.end(JSON.stringify([request.method, type, length, await json(request)]));
  });
  expect(await ask(url)).toEqual(['POST', 'application/json', '15', { user: 'zoë' }]);
});

it.each([
  [307, '{}', 'HTTP 307'],
  [500, '{"authorized":true}', 'HTTP 500'],
  [200, 'yes', 'not JSON'],
  [200, ' '.repeat(MAX_ANSWER_BYTES + 1), 'larger than'],
])('rejects bad answer %#, after one call', async (status, body, message) => {
  let calls = 0;
  const url = await serve((_, response) => {
    calls++;
    response.writeHead(status, { location: '/elsewhere' }).end(body);
  });
  await expect(ask(url)).rejects.toThrow(message);
  expect(calls).toBe(1);
});

it('gives up an unfinished answer when aborted', async () => {
  const attempt = new AbortController();
  const url = await serve((_, response) => response.write('{', () => attempt.abort()));
  await expect(ask(url, attempt.signal)).rejects.toThrow(/abort/);
});
