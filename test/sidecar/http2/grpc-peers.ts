import { promisify } from 'node:util';
import * as grpc from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';

const [serialize, deserialize] = [(text) => Buffer.from(text), (bytes) => bytes.toString()];
const method = (name, requestStream, responseStream) => ({
  path: `/test.Echo/${name}`,
  requestStream,
  responseStream,
  requestSerialize: serialize,
  responseSerialize: serialize,
  requestDeserialize: deserialize,
  responseDeserialize: deserialize,
});
const SERVICE = {
  unary: method('Unary', false, false),
  spell: method('Spell', false, true),
  join: method('Join', true, false),
  chat: method('Chat', true, true),
};

/** Unary fails for `fail`, never answers `hang`, and echoes the rest with its metadata. `calls` holds every call. */
export async function startGrpcApp() {
  const calls = [];
  const handlers = {
    unary(call, answer) {
      if (call.request === 'hang') return;
      if (call.request === 'fail') return answer({ code: grpc.status.NOT_FOUND, details: 'no such café' });
      call.sendMetadata(call.metadata);
      answer(null, call.request, call.metadata);
    },
    spell(call) {
      for (const letter of call.request) call.write(letter);
      call.end();
    },
    join: async (call, answer) => answer(null, (await call.toArray()).join('')),
    chat: (call) => call.on('data', (text) => call.write(text)).on('end', () => call.end()),
  };
  const noted = Object.entries(handlers).map(([name, handle]) => [
    name,
    (call, answer) => {
      calls.push(call);
      handle(call, answer);
    },
  ]);
  const server = new grpc.Server();
  server.addService(SERVICE, Object.fromEntries(noted));
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  onTestFinished(() => server.forceShutdown());
  return { server, port, calls };
}

export function metadata(entries = {}) {
  const result = new grpc.Metadata();
  for (const [name, values] of Object.entries(entries)) for (const value of [values].flat()) result.add(name, value);
  return result;
}

/** All its calls share one connection. */
export function grpcClient(authority) {
  const Client = grpc.makeGenericClientConstructor(SERVICE, 'Echo');
  const client = new Client(authority, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  onTestFinished(() => client.close());
  return {
    client,
    /** Resolves to the status, with `reply` and the head's metadata beside it. */
    unary: (text, entries, options = {}) =>
      new Promise((resolve) => {
        const seen = {};
        client
          .unary(text, metadata(entries), options, (_error, reply) => (seen.reply = reply))
          .on('metadata', (head) => (seen.head = head))
          .on('status', (status) => resolve({ ...status, ...seen }));
      }),
    chat(entries) {
      const call = client.chat(metadata(entries)).on('error', () => {});
      const status = new Promise((resolve) => call.on('status', resolve));
      const say = (text) => new Promise((resolve) => call.once('data', resolve).write(text));
      return { call, status, say };
    },
  };
}
