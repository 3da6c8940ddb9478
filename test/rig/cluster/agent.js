// Runs in the node's network. It opens connections and hands them to its parent, and is the pods' name server.
import { createSocket } from 'node:dgram';
import { connect } from 'node:net';
import { NODE_IP, NODE_NAME } from './network.js';

process.on('disconnect', () => process.exit());
process.on('message', ({ id, host, port, timeoutMs }) => {
  const socket = connect({ host, port, timeout: timeoutMs });
  socket.once('connect', () => process.send({ id }, socket.setTimeout(0)));
  socket.once('timeout', () => socket.destroy(Object.assign(new Error('No answer'), { code: 'ETIMEDOUT' })));
  socket.once('error', ({ code }) => process.send({ id, code }));
});

const HEADER_BYTES = 12;
const TYPE_A = 1;
const NO_SUCH_NAME = 3;
const KNOWN_NAME = Buffer.from([...NODE_NAME.split('.'), ''].flatMap((label) => [label.length, ...Buffer.from(label)]));
/** A pointer to the question's name, type A, class IN, 60 s to live, and four bytes of address. */
const RECORD = Buffer.from([0xc0, HEADER_BYTES, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, ...NODE_IP.split('.').map(Number)]);

function resolve(query) {
  const nameEnd = query.indexOf(0, HEADER_BYTES) + 1;
  const isKnown = query.subarray(HEADER_BYTES, nameEnd).equals(KNOWN_NAME);
  const records = isKnown && query.readUInt16BE(nameEnd) === TYPE_A ? [RECORD] : [];
  const header = [query[0], query[1], 0x81, 0x80 | (isKnown ? 0 : NO_SUCH_NAME), 0, 1, 0, records.length, 0, 0, 0, 0];
  return Buffer.concat([Buffer.from(header), query.subarray(HEADER_BYTES, nameEnd + 4), ...records]);
}

const dns = createSocket('udp4', (query, { port, address }) => dns.send(resolve(query), port, address));
dns.bind(53, NODE_IP, () => process.send('ready'));
