import { type Readable, Transform } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { ApiError } from '../api/api-error.ts';

/** Of each body. Most reviews are smaller, so large ones cannot crowd them out. */
const FREE_BYTES = 64 * 1024;
export const SHARED_BYTES = 64 * 1024 * 1024;

type PreParsing = (request: FastifyRequest, reply: FastifyReply, body: Readable) => Promise<Readable>;

/** A hook that bounds what the bodies of all calls in progress hold together, for routes that anyone may call. */
export function bodyBudget(): PreParsing {
  let held = 0;
  return async ({ socket }, reply, body) => {
    let size = 0;
    let own = 0;
    const release = (): void => {
      socket.off('close', release);
      counted.destroy();
      held -= own;
      own = 0;
    };
    const counted = new Transform({
      transform(chunk: Buffer, _encoding, done): void {
        size += chunk.length;
        const more = Math.max(0, size - FREE_BYTES) - own;
        if (more > 0 && (held + more > SHARED_BYTES || socket.destroyed))
          return done(new ApiError('unavailable', 'too many large reviews are in progress'));
        // A pipelined call's reply never hears that its connection has closed.
        if (more > 0 && own === 0) socket.once('close', release);
        held += more;
        own += more;
        done(null, chunk);
      },
    });
    reply.raw.once('close', release);
    // Fastify stops listening once it has refused a body as too large.
    return body.pipe(counted.on('error', () => {}));
  };
}
