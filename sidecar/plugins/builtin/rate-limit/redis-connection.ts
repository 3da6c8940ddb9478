import { isIP } from 'node:net';

const MAX_COMMANDS_IN_FLIGHT = 10_000;

export interface RedisTarget {
  url: string;
  username: string | undefined;
  password: string | undefined;
  ca: string | undefined;
}

/** One connection, which is never reopened and queues nothing while it is down. */
export interface RedisConnection {
  /** Resolves once it has logged in. */
  ready: Promise<unknown>;
  send(command: string[]): Promise<unknown>;
  close(): void;
}

export type ConnectRedis = (target: RedisTarget, onLost: (error: unknown) => void) => Promise<RedisConnection>;

export const connectRedis: ConnectRedis = async ({ url, username, password, ca }, onLost) => {
  // Loaded here, so that a sidecar with no Redis pays nothing for it. Once bundled, it has only a default export.
  const { createClient } = (await import('@redis/client')).default;
  const { protocol, hostname, port, pathname } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, '');
  // The client's own `destroy` does not reach a socket that is still connecting.
  const ending = new AbortController();
  const socket = { host, port: Number(port || 6379), reconnectStrategy: false, signal: ending.signal } as const;
  const client = createClient({
    socket: protocol === 'rediss:' ? { ...socket, tls: true, ca, servername: isIP(host) ? undefined : host } : socket,
    database: Number(pathname.slice(1)),
    username,
    password,
    RESP: 2,
    disableClientInfo: true,
    disableOfflineQueue: true,
    commandsQueueMaxLength: MAX_COMMANDS_IN_FLIGHT,
  });
  client.on('error', onLost);
  return {
    ready: client.connect(),
    send: (command) => client.sendCommand(command),
    close(): void {
      if (client.isOpen) client.destroy();
      ending.abort();
    },
  };
};
