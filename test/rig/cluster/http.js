import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';

const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});

/** An HTTP client in the node's network. With `keepAlive` it holds on to its connections, as a gateway does. */
export function createClient(dialer, { keepAlive = false } = {}) {
  const agent = new Agent({ keepAlive });
  agent.createConnection = ({ host, port, tls }, done) => {
    dialer.connect(host, port).then((socket) => done(null, tls ? connectTls({ socket, ...tls }) : socket), done);
  };

  return {
    /** `target` is `{ host, port }`, with `tls: { ca, servername }` for HTTPS. With a `body` it is a POST. */
    async send(target, path, { token, body, headers: others } = {}) {
      const headers = { ...bearer(token), ...others };
      const method = body === undefined ? 'GET' : 'POST';
      const call = request({ ...target, path, method, headers, agent, signal: AbortSignal.timeout(60_000) });
      const [response] = await once(call.end(JSON.stringify(body)), 'response');
      const content = await text(response);
      const json = response.headers['content-type']?.includes('json') ? JSON.parse(content) : undefined;
      return { status: response.statusCode, headers: response.headers, text: content, json };
    },

    /** Resolves to the status that a WebSocket handshake gets, and hangs up. */
    async handshake(target, path, token) {
      const headers = {
        ...bearer(token),
        connection: 'upgrade',
        upgrade: 'websocket',
        'sec-websocket-version': '13',
        'sec-websocket-key': randomBytes(16).toString('base64'),
      };
      const call = request({ ...target, path, headers, agent }).end();
      const [response] = await Promise.race([once(call, 'upgrade'), once(call, 'response')]);
      response.socket.destroy();
      return response.statusCode;
    },

    close: () => agent.destroy(),
  };
}
