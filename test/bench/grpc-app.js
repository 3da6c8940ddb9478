// node grpc-app.js PORT: answers every unary call with the same message.
import { createServer } from 'node:http2';
import { frame } from './grpc-load.js';
import { REPLY_BYTES } from './workload.js';

const reply = frame(REPLY_BYTES);
const server = createServer().on('stream', (stream) => {
  stream.on('error', () => {});
  stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' }));
  stream.resume().on('end', () => {
    if (stream.closed) return;
    stream.respond({ 'content-type': 'application/grpc' }, { waitForTrailers: true, sendDate: false });
    stream.end(reply);
  });
});
server.listen(Number(process.argv[2]), '127.0.0.1');
