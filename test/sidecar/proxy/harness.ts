import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { expect, onTestFinished, vi } from 'vitest';
import { REFUSALS } from '../../../policy/refusal.ts';
import { SWEEP_MS } from '../../../sidecar/proxy/limits.ts';
import { startProxy } from '../../../sidecar/proxy/server.ts';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';

/** A suite sets this to have the others run without the fast paths. */
export const platform = { nodeVersion: undefined, readsPlain: true };

export const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

export const head = (...lines) => `${lines.join('\r\n')}\r\n\r\n`;
export const get = (path = '/', ...lines) => head(`GET ${path} HTTP/1.1`, 'Host: app', ...lines);
export const post = (path = '/', ...lines) => head(`POST ${path} HTTP/1.1`, 'Host: app', ...lines);
export const statuses = (text) => [...text.matchAll(/HTTP\/1\.1 (\d{3})/g)].map(([, status]) => Number(status));
export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 2 });

/** Denies /denied, holds /held until `release()`, and permits the rest. */
function testGate(amendPermit) {
  const held = [];
  const gate = {
    judged: [],
    records: [],
    causes: [],
    release: () => held.shift()(),
    judge(request) {
      gate.judged.push(request);
      if (request.target.startsWith('/denied')) return gate.refuse('denied', 'by the test');
      const permit = {
        kind: 'permit',
        target: request.target,
        headers: request.headers,
        identityHeaders: [],
        isReserved: (name) => name.startsWith('x-portcullis-'),
        ...(typeof amendPermit === 'function' ? amendPermit(request) : amendPermit),
      };
      return request.target === '/held' ? new Promise((resolve) => held.push(() => resolve(permit))) : permit;
    },
    isCurrent: () => true,
    inspect: () => undefined,
    watch: () => () => {},
    refuse(code, cause) {
      gate.causes.push(cause);
      const headers = ['Content-Type', 'application/problem+json'];
      return { kind: 'refusal', code, status: REFUSALS[code].status, headers, body: Buffer.from(`{"code":"${code}"}`) };
    },
    record(verdict, _seconds, failure) {
      gate.records.push(failure ? `permit, then ${failure.code}` : (verdict.code ?? 'permit'));
    },
  };
  return gate;
}

/** One end of a TCP connection, as text with one character for each byte. */
function peer(socket) {
  const self = {
    socket,
    text: '',
    ended: false,
    closed: false,
    error: undefined,
    send: (text) => socket.write(text, 'latin1'),
    end: (text = '') => socket.end(text, 'latin1'),
    async receive(part) {
      await until(() => self.text.includes(part) || self.ended || self.closed);
      expect(self.text).toContain(part);
      return self.text;
    },
    /** All that the other end sends before it hangs up. */
    async rest() {
      await until(() => self.ended || self.closed);
      return self.text;
    },
  };
  socket.setNoDelay(true);
  socket.on('data', (chunk) => (self.text += chunk.toString('latin1')));
  socket.on('end', () => (self.ended = true));
  socket.on('close', () => (self.closed = true));
  socket.on('error', (error) => (self.error = error.code));
  onTestFinished(() => void socket.destroy());
  return self;
}

/**
 * A proxy on a manual clock. With `app`, a node:http handler, it fronts a real HTTP server;
 * without, the test plays the app's side of each connection by hand, through `accept()`.
 */
export async function setUp({ app, limits, permit, gate = testGate(permit), clock = manualClock() } = {}) {
  const appPeers = [];
  const server = app
    ? http.createServer({ maxHeaderSize: 1 << 20 }, app)
    : net.createServer({ allowHalfOpen: true }, (socket) => appPeers.push(peer(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const logger = recordingLogger();
  const upstream = new URL(`http://127.0.0.1:${server.address().port}`);
  const proxy = await startProxy({
    ...platform,
    listen: { host: '127.0.0.1', port: 0 },
    upstream,
    gate,
    logger,
    limits,
    clock,
  });
  onTestFinished(async () => {
    const closed = proxy.close(0);
    await clock.advance(60_000);
    await closed;
    server.close();
    server.closeAllConnections?.();
  });

  let accepted = 0;
  return {
    proxy,
    gate,
    clock,
    logger,
    server,
    upstream,
    appPeers,
    call(text = '') {
      const caller = peer(net.connect({ ...proxy.address, allowHalfOpen: true }));
      if (text) caller.send(text);
      return caller;
    },
    /** The app's next connection, once `part` has come over it. */
    async accept(part = '\r\n\r\n') {
      await until(() => appPeers.length > accepted);
      const next = appPeers[accepted++];
      await next.receive(part);
      return next;
    },
    /** Lets time pass, a sweep at a time, until the condition holds. */
    async elapseUntil(condition) {
      await until(async () => {
        if (condition()) return true;
        await clock.advance(SWEEP_MS);
        return false;
      });
    },
  };
}

/** Writes until the other end stops taking bytes or `limit` is reached, and returns how many were written. */
export async function flood(stream, limit = 256 << 20) {
  const chunk = Buffer.alloc(1 << 16, 'x');
  let written = 0;
  while (written < limit) {
    written += chunk.length;
    if (stream.write(chunk)) continue;
    // A slow machine can only end the flood early, which fails no test.
    const drained = await once(stream, 'drain', { signal: AbortSignal.timeout(200) }).catch(() => undefined);
    if (!drained) break;
  }
  return written;
}
