// The process that one version of one chain entry runs in.
import { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import type { PluginFactory, PluginHooks } from '../api.ts';
import { Channel } from '../channel.ts';
import { CHANNEL_FD, type FromHost, type ToHost } from '../messages.ts';
import { runHook } from './hooks.ts';
import { importSource } from './import-source.ts';
import { captureOutput, causeOf, createLog } from './log.ts';
import type { Watch } from './watchdog.ts';

const socket = new Socket({ fd: CHANNEL_FD });
const channel = new Channel<FromHost, ToHost>(socket, (message) => void handle(message));
const log = createLog((level, fields) => channel.offer({ type: 'log', level, fields }));
const messages = new Int32Array(new SharedArrayBuffer(4));
let hooks: PluginHooks = {};

captureOutput(log);
socket.on('close', () => process.exit());
// Ctrl-C reaches the whole process group, and the sidecar still needs its plugins while it drains.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
process.on('uncaughtException', (error) => {
  channel.offer({ type: 'log', level: 'error', fields: { uncaught: causeOf(error) } });
  process.exit(1);
});

async function handle(message: ToHost): Promise<void> {
  Atomics.add(messages, 0, 1);
  Atomics.notify(messages, 0);
  switch (message.type) {
    case 'load':
      return load(message).catch((error: unknown) => channel.send({ type: 'unloadable', cause: causeOf(error) }));
    case 'call':
      return runHook(hooks, message.call)
        .then((outcome) => channel.send({ type: 'done', id: message.id, outcome }))
        .catch((error: unknown) => channel.offer({ type: 'threw', id: message.id, cause: causeOf(error) }));
    case 'ping':
      return channel.offer({ type: 'pong' });
    case 'close':
      await hooks.close?.();
      socket.end(() => process.exit());
  }
}

async function load({ source, config, memoryMib }: ToHost & { type: 'load' }): Promise<void> {
  const watchdog = new Worker(new URL('./watchdog.js', import.meta.url), {
    workerData: { memoryMib, sidecar: process.ppid, messages } satisfies Watch,
  });
  await new Promise((resolve, reject) => watchdog.once('message', resolve).once('error', reject));
  const { default: factory } = await importSource(source);
  if (typeof factory !== 'function') throw new TypeError('its default export is not a function');
  const made: unknown = await (factory as PluginFactory)(config, { log });
  if (typeof made !== 'object' || made === null) throw new TypeError('its function did not return an object of hooks');
  hooks = made;
  for (const name of ['onRequest', 'onResponse', 'close'] as const) {
    if (!['function', 'undefined'].includes(typeof hooks[name])) throw new TypeError(`its ${name} is not a function`);
  }
  channel.send({
    type: 'loaded',
    hooks: (['onRequest', 'onResponse'] as const).filter((name) => hooks[name] !== undefined),
  });
}
