import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import type { Refusal } from '../gate/contract.ts';
import { toFields } from './fields.ts';
import { grpcStatusOf } from './grpc.ts';
import { Outflow } from './outflow.ts';

const BODYLESS_STATUSES = new Set([204, 205, 304]);

export interface BodyKind {
  isEmpty: boolean;
  isGrpc: boolean;
}

/** Gives the way to send the body, if one may follow. Throws if the head cannot be written as HTTP/2. */
export function writeHead(stream: ServerHttp2Stream, fields: OutgoingHttpHeaders, body: BodyKind): Outflow | undefined {
  const endStream = body.isEmpty || !stream.writable || BODYLESS_STATUSES.has(Number(fields[':status']));
  const options = { endStream, waitForTrailers: !endStream, sendDate: false };
  stream.respond(fields, options);
  return endStream ? undefined : new Outflow(stream, body.isGrpc);
}

/** For gRPC it is a trailers-only answer, whose HTTP status is always 200. Throws as `writeHead` does. */
export function writeRefusal(stream: ServerHttp2Stream, refusal: Refusal, isGrpc: boolean): Outflow | undefined {
  const fields = toFields(refusal.headers);
  if (isGrpc) {
    Object.assign(fields, { ':status': 200, 'content-type': 'application/grpc' }, grpcStatusOf(refusal));
    return writeHead(stream, fields, { isEmpty: true, isGrpc });
  }
  fields[':status'] = refusal.status;
  if (!BODYLESS_STATUSES.has(refusal.status)) fields['content-length'] = refusal.body.length;
  const body = writeHead(stream, fields, { isEmpty: refusal.body.length === 0, isGrpc });
  body?.write(refusal.body);
  body?.end({});
  return body;
}
