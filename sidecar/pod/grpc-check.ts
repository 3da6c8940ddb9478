import { connect, type IncomingHttpHeaders } from 'node:http2';
import { formatHostPort, type HostPort } from '../../bus/support/listen.ts';

const MAX_ANSWER_BYTES = 1024;
const PREFIX_BYTES = 5;
const SERVICE_FIELD = 0x0a;
/** Field 1 of HealthCheckResponse, set to SERVING. */
const SERVING = Buffer.from([0x08, 0x01]);

/** One call of grpc.health.v1.Health/Check. Its two messages are too small to need a protobuf library. */
export function checkGrpc(app: HostPort, service: string, signal: AbortSignal): Promise<void> {
  const session = connect(`http://${formatHostPort(app)}`);
  const call = new Promise<void>((resolve, reject) => {
    session.on('error', reject);
    const stream = session.request(
      {
        ':method': 'POST',
        ':path': '/grpc.health.v1.Health/Check',
        'content-type': 'application/grpc',
        te: 'trailers',
      },
      { signal },
    );
    let answer = Buffer.alloc(0);
    let status: unknown;
    const takeStatus = (headers: IncomingHttpHeaders): void => {
      status = headers['grpc-status'];
    };
    stream.on('response', takeStatus).on('trailers', takeStatus).on('error', reject);
    stream.on('data', (chunk: Buffer) => {
      answer = Buffer.concat([answer, chunk]);
      if (answer.length > MAX_ANSWER_BYTES) reject(new Error('the answer is too long'));
    });
    stream.on('close', () => {
      if (status !== '0') reject(new Error(`the call ended with gRPC status ${String(status)}`));
      else if (answer.subarray(PREFIX_BYTES, PREFIX_BYTES + SERVING.length).equals(SERVING)) resolve();
      else reject(new Error('the app is not serving'));
    });
    signal.addEventListener('abort', () => reject(new Error('the call was given up')));
    stream.end(requestFor(service));
  });
  return call.finally(() => session.destroy());
}

function requestFor(service: string): Buffer {
  const name = Buffer.from(service);
  const message = Buffer.concat([Buffer.from([SERVICE_FIELD, ...varint(name.length)]), name]);
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)];
}
