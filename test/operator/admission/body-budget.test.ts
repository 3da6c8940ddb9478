import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { listenBounded } from '../../../bus/support/listen.ts';
import { Metrics } from '../../../bus/support/metrics.ts';
import { SHARED_BYTES } from '../../../operator/admission/body-budget.ts';
import { addAdmissionRoutes } from '../../../operator/admission/routes.ts';
import { apiApp } from '../../../operator/api/api.ts';
import { readInjectorConfig } from '../../../operator/injection/config.ts';
import { recordingLogger } from '../../support/logger.ts';

const LARGEST = Buffer.alloc(8 * 1024 * 1024, ' ');

test('unfinished large reviews share one bound, which spares small ones and is given back', async () => {
  const parts = { metrics: new Metrics('test'), logger: recordingLogger() };
  const app = apiApp({ ...parts, problem() {} });
  addAdmissionRoutes(app, { ...parts, config: readInjectorConfig(undefined), client: {}, operatorNamespace: 'system' });
  app.get('/never', () => new Promise(() => {}));
  const address = await listenBounded(app, { host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  const call = { method: 'POST', path: '/admission/validate', headers: { 'content-type': 'application/json' } };
  const statusOf = async (body) => (await app.inject({ ...call, body })).statusCode;

  const sockets = [];
  app.server.on('connection', (socket) => sockets.push(socket));
  const received = () => sockets.reduce((sum, { bytesRead }) => sum + bytesRead, 0);
  // Each waits behind a call that is never answered, which is the hardest case for giving it back.
  const heads = `GET /never HTTP/1.1\r\nHost: a\r\n\r\nPOST ${call.path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${LARGEST.length}\r\n\r\n`;
  const unfinished = Array.from({ length: SHARED_BYTES / LARGEST.length }, () => {
    const sending = connect(address).on('error', () => {});
    sending.write(heads);
    sending.write(LARGEST.subarray(1));
    return sending;
  });
  await expect.poll(received).toBeGreaterThan(SHARED_BYTES - 1024 * 1024);
  // 400: it was read whole, and is no review.
  expect([await statusOf(LARGEST), await statusOf('{}')]).toEqual([503, 400]);

  for (const sending of unfinished) sending.destroy();
  await expect.poll(() => statusOf(LARGEST)).toBe(400);
  for (const _ of unfinished) expect(await statusOf(LARGEST)).toBe(400);
});
