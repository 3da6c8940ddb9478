import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { allow, deny, gateWith, iam, jwt, open, paths, policy, token } from '../gate/harness.ts';
import { setUp, until } from '../proxy/harness.ts';

export { until };

export const frame = (command, headers = {}, body = '') =>
  `${command}\n${Object.entries(headers)
    .map(([name, value]) => `${name}:${value}\n`)
    .join('')}\n${body}\0`;
export const send = (destination, headers = {}, body = '') => frame('SEND', { destination, ...headers }, body);
export const subscribe = (destination, id = '0') => frame('SUBSCRIBE', { destination, id });
export const connect = (claims) => frame('CONNECT', { host: 'broker', Authorization: `Bearer ${token(claims)}` });

export const frames = (destinations, commands) => ({ match: { paths: ['/ws'], stomp: { commands, destinations } } });
export const HANDSHAKE = open(paths('/**'));
export const CHAT = allow(frames(['/topic/chat.**']));
export const INBOX = allow({
  ...frames(['/topic/inbox.{user}'], ['SUBSCRIBE']),
  when: 'request.params.user == identity.subject',
});
export const NO_STAFF_ROOM = deny(frames(['/topic/chat.staff']));

const from = [
  { stompHeader: 'Authorization', prefix: 'Bearer' },
  { header: 'Authorization', prefix: 'Bearer' },
];
export const stompPolicy = (rules, spec = {}) => policy(rules, { ...jwt({ ...iam.provider(), from }), ...spec });

/** One end of a WebSocket. Messages are text with one character for each byte. */
function peer(socket) {
  const self = { socket, heard: [], kinds: [], closed: undefined };
  socket.on('message', (data, isBinary) => {
    self.heard.push(data.toString('latin1'));
    self.kinds.push(isBinary ? 'binary' : 'text');
  });
  socket.on('close', (code, reason) => (self.closed = `${code} ${reason}`)).on('error', () => {});
  self.say = (...messages) => messages.forEach((message) => socket.send(message));
  self.hears = (count) => until(() => self.heard.length >= count || self.closed).then(() => self.heard);
  self.ends = () => until(() => self.closed);
  onTestFinished(() => socket.terminate());
  return self;
}

/** The real gate and proxy, before a WebSocket server that only listens. */
export async function stompRig(resources = stompPolicy([HANDSHAKE, CHAT, INBOX]), options = {}) {
  const gated = gateWith(resources, options);
  const { proxy, server, elapseUntil } = await setUp({ ...gated, app() {}, limits: options.limits });
  const brokers = [];
  new WebSocketServer({ server, perMessageDeflate: true }).on('connection', (socket) => brokers.push(peer(socket)));

  async function dial({ path = '/ws', protocols = [], headers } = {}) {
    const client = peer(new WebSocket(`ws://127.0.0.1:${proxy.address.port}${path}`, protocols, { headers }));
    client.socket.once('upgrade', (response) => (client.tcp = response.socket));
    await once(client.socket, 'open');
    return { client, broker: brokers.at(-1) };
  }

  /** A socket whose CONNECT has passed, and is forgotten. */
  async function login(claims, how) {
    const ends = await dial(how);
    ends.client.say(connect(claims));
    await ends.broker.hears(1);
    ends.broker.heard.length = ends.broker.kinds.length = 0;
    return ends;
  }

  return { ...gated, dial, login, elapseUntil };
}
