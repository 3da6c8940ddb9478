import { once } from 'node:events';
import { createServer } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { errorCode } from './logger.ts';

export interface HostPort {
  host: string;
  port: number;
}

export function formatHostPort({ host, port }: HostPort): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** `::` takes both families. Where the kernel has no IPv6 it cannot be opened, and `0.0.0.0` means the same. */
export async function usableHost(host: string): Promise<string> {
  if (host !== '::') return host;
  const trial = createServer((socket) => socket.destroy()).listen({ host, port: 0 });
  try {
    await once(trial, 'listening');
    return host;
  } catch (error) {
    return ['EAFNOSUPPORT', 'EADDRNOTAVAIL', 'EPROTONOSUPPORT'].includes(errorCode(error) ?? '') ? '0.0.0.0' : host;
  } finally {
    trial.close();
  }
}

const REQUEST_TIMEOUT_MS = 10_000;
const MAX_CONNECTIONS = 1024;

/** Starts a control port, with bounds on slow and idle callers. Gives the port that was taken. */
export async function listenBounded(app: FastifyInstance, { host, port }: HostPort): Promise<HostPort> {
  Object.assign(app.server, {
    headersTimeout: REQUEST_TIMEOUT_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 1000,
    maxConnections: MAX_CONNECTIONS,
  });
  await app.listen({ host: await usableHost(host), port });
  const [bound] = app.addresses();
  return { host, port: typeof bound === 'object' ? bound.port : port };
}
