import type { FastifyInstance } from 'fastify';

export interface HostPort {
  host: string;
  port: number;
}

export function formatHostPort({ host, port }: HostPort): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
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
  await app.listen({ host, port });
  const [bound] = app.addresses();
  return { host, port: typeof bound === 'object' ? bound.port : port };
}
