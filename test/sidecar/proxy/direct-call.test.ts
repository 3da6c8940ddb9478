import { setImmediate } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { DirectCall } from '../../../sidecar/proxy/direct-call.ts';
import { DEFAULT_LIMITS } from '../../../sidecar/proxy/limits.ts';
import { loadLlhttp } from '../../../sidecar/proxy/llhttp.ts';
import { UpstreamPool } from '../../../sidecar/proxy/upstream-pool.ts';
import { get, setUp } from './harness.ts';

async function calling() {
  const rig = await setUp();
  const context = { pool: new UpstreamPool(rig.upstream), limits: DEFAULT_LIMITS };
  function begin(target) {
    const permit = { target, headers: ['Host', 'app'], identityHeaders: [] };
    const observer = { mayRelay: () => true, onAppFailed() {} };
    const head = { method: 'GET', shape: {}, permit, parsedHeaders: permit.headers };
    const call = new DirectCall(context, loadLlhttp(), head, '', observer);
    onTestFinished(() => call.abort());
    return call;
  }
  return { ...rig, begin };
}

it('a call that is aborted before the writes of its turn is never sent', async () => {
  const { begin, accept, appPeers } = await calling();
  begin('/cut').abort();
  await setImmediate();
  begin('/next');
  expect((await accept()).text).toBe(get('/next', 'Connection: keep-alive'));
  expect(appPeers).toHaveLength(1);
});

it("one whose caller's FIN comes first is sent once, ahead of that FIN", async () => {
  const { begin, accept, appPeers } = await calling();
  begin('/last').halfClose();
  expect(await (await accept()).rest()).toBe(get('/last', 'Connection: keep-alive'));
  expect(appPeers).toHaveLength(1);
});
