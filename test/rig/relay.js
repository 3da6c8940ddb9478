import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP relay between two loopback ports, for breaking a link while the server behind it stays up. */
export async function startRelay(targetPort) {
  const links = new Set();
  let mode = 'open';
  let accepted = 0;

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    accepted++;
    const link = { sockets: [client], silent: false };
    links.add(link);
    client.on('error', () => {}).on('close', () => cut(link));
    if (mode === 'refusing') cut(link);
    else if (mode === 'silent') mute(link);
    else join(link, client);
  });

  function join(link, client) {
    const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true, allowHalfOpen: true });
    link.sockets.push(target);
    target.on('error', () => {
      if (!link.silent) cut(link);
    });
    client.pipe(target).pipe(client);
  }

  function cut(link) {
    links.delete(link);
    for (const socket of link.sockets) socket.destroy();
  }

  function mute(link) {
    link.silent = true;
    for (const socket of link.sockets) socket.unpipe().resume();
  }

  function drop() {
    for (const link of links) cut(link);
  }

  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    /** How many connections have arrived so far. */
    accepted: () => accepted,
    /** Cuts the open connections. New ones work. */
    drop,
    /** Cuts the open connections, and every new one until `restore`. */
    refuse() {
      mode = 'refusing';
      drop();
    },
    /** Loses all bytes in both directions and tells neither end, on open connections and on new ones. */
    silence() {
      mode = 'silent';
      for (const link of links) mute(link);
    },
    /** Loses what clients send on the open connections, such as acknowledgements. They still hear the server. */
    muteClients() {
      for (const { sockets } of links) sockets[0].unpipe().resume();
    },
    /** New connections work again. Silenced ones stay silent, as behind a firewall that has forgotten them. */
    restore() {
      mode = 'open';
    },
    async stop() {
      const closed = once(server.close(), 'close');
      drop();
      await closed;
    },
  };
}
