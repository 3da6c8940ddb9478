import { tmpdir } from 'node:os';
import { findOnPath, freePort, runOrThrow, startProcess, waitFor } from './support.js';

/** Why Redis cannot run on this machine, or undefined if it can. */
export function redisMissing() {
  return findOnPath('redis-server') && findOnPath('redis-cli')
    ? undefined
    : 'found no redis-server and redis-cli on PATH';
}

/** Starts a Redis that stores nothing, on a free port. With `tls` (the files `cert` and `key`) its URL is a second port. */
export async function startRedis({ password, tls, address = '127.0.0.1', commandPrefix = [] } = {}) {
  const inNetwork = (...words) => {
    const [command, ...rest] = [...commandPrefix, ...words];
    return [command, rest];
  };
  const port = String(await freePort());
  const tlsPort = tls && String(await freePort());
  const env = { ...process.env, ...(password && { REDISCLI_AUTH: password }) };
  const args = [
    ['--bind', address, '--port', port, '--save', ''],
    password ? ['--requirepass', password] : [],
    tls
      ? ['--tls-port', tlsPort, '--tls-cert-file', tls.cert, '--tls-key-file', tls.key, '--tls-auth-clients', 'no']
      : [],
  ].flat();

  let server;
  const redis = {
    url: tls ? `rediss://${address}:${tlsPort}` : `redis://${address}:${port}`,
    command: async (...words) =>
      (await runOrThrow(...inNetwork('redis-cli', '-h', address, '-p', port, ...words), { env })).trim(),

    /** Starts it again after `stop`, on the same port and empty. */
    async start() {
      server = startProcess(...inNetwork('redis-server', ...args), { cwd: tmpdir() });
      await waitFor('Redis to start', () => server.output().includes('Ready to accept'), { child: server });
    },

    /** Its connections stay open, and it answers nothing until `thaw`. */
    freeze: () => server.signal('SIGSTOP'),
    thaw: () => server.signal('SIGCONT'),
    stop: () => server.kill(),
  };
  await redis.start();
  return redis;
}
