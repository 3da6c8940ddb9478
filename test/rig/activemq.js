import { randomUUID } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mavenJars } from './maven.js';
import { QUICK_START } from './pulsar/command.js';
import { freePort, startProcess, waitFor } from './support.js';

export const { missing: activeMqMissing, prepare: prepareActiveMq } = mavenJars('ActiveMQ', '6.1.8');

const START_TIMEOUT_MS = 120_000;

/** Starts an ActiveMQ on free ports, with STOMP over WebSocket. activemq/broker.xml has its users and their rights. */
export async function startActiveMq() {
  const jars = await prepareActiveMq();
  const directory = await mkdtemp(join(tmpdir(), 'portcullis-activemq-'));
  const [wsPort, tcpPort] = await Promise.all([freePort(), freePort()]);
  const passcode = randomUUID();
  const asAdmin = (frames, isDone) =>
    converse(tcpPort, [frame('CONNECT', { 'accept-version': '1.1', login: 'admin', passcode }), ...frames], isDone);

  let broker;
  const activeMq = {
    url: `ws://127.0.0.1:${wsPort}`,
    login: 'portcullis',
    passcode,

    /** Starts it again after `kill`, with the same ports and data. */
    async start() {
      const args = [
        ['-Xmx512m', '-XX:-UsePerfData', ...QUICK_START, `-Djava.io.tmpdir=${directory}`],
        [`-Dws.port=${wsPort}`, `-Dtcp.port=${tcpPort}`, `-Dpasscode=${passcode}`],
        ['-cp', join(jars, '*'), 'org.apache.activemq.console.command.ShellCommand', 'start'],
        `xbean:${new URL('activemq/broker.xml', import.meta.url).href}`,
      ];
      broker = startProcess('java', args.flat(), { cwd: directory });
      const patience = { timeoutMs: START_TIMEOUT_MS, intervalMs: 200, child: broker };
      await waitFor('ActiveMQ to start', () => asAdmin([], (heard) => heard.includes('CONNECTED')), patience);
    },

    /** Resolves once the broker has stored the bodies: each bytes, text, or a value to send as JSON. */
    async send(destination, bodies) {
      const frames = bodies.map((body, index) => {
        const bytes = Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
        const headers = { destination, persistent: true, 'content-length': bytes.length, receipt: `r${index}.` };
        return frame('SEND', headers, bytes);
      });
      await asAdmin(frames, (heard) => heard.includes(`receipt-id:r${bodies.length - 1}.`));
    },

    /** What a queue holds, delivered or not, as `{ headers, body }`. It takes nothing off it. */
    async browse(destination) {
      const subscribe = frame('SUBSCRIBE', { destination, id: 'browser', browser: true });
      const heard = await asAdmin([subscribe], (text) => text.includes('browser:end'));
      return heard
        .split('\0')
        .map(parseFrame)
        .filter(({ headers }) => headers['message-id'] && headers.browser !== 'end');
    },

    async kill() {
      await broker?.kill();
    },

    async stop() {
      await activeMq.kill();
      await rm(directory, { recursive: true, force: true });
    },
  };

  try {
    await activeMq.start();
  } catch (error) {
    await activeMq.stop();
    throw error;
  }
  return activeMq;
}

function frame(command, headers, body = Buffer.alloc(0)) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}\n`);
  return Buffer.concat([Buffer.from(`${command}\n${lines.join('')}\n`), body, Buffer.of(0)]);
}

function parseFrame(text) {
  const [, head = '', body] = /^\n*\w+\n(.*?)\n\n(.*)$/s.exec(text) ?? [];
  return { headers: Object.fromEntries(head.split('\n').map((line) => line.split(/:(.*)/, 2))), body };
}

/** Over plain TCP, which unlike ActiveMQ's WebSocket takes any bytes and any size. */
function converse(port, frames, isDone) {
  const socket = connect(port, '127.0.0.1').setEncoding('utf8');
  return new Promise((resolve, reject) => {
    let heard = '';
    socket.on('error', reject).on('close', () => reject(new Error('ActiveMQ hung up')));
    socket.on('data', (text) => {
      heard += text;
      if (/(^|\0)\n*ERROR\n/.test(heard)) reject(new Error(`ActiveMQ refused: ${heard.slice(-2000)}`));
      else if (isDone(heard)) resolve(heard);
    });
    socket.write(Buffer.concat(frames));
  }).finally(() => socket.destroy());
}
