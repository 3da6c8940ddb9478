import type { FastifyRequest } from 'fastify';
import { parseJson } from '../../policy/json.ts';
import { ApiError } from './api-error.ts';

const utf8 = new TextDecoder('utf-8', { fatal: true });

export function bearerOf({ headers }: FastifyRequest): string | undefined {
  return /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

export function jsonOf({ body }: FastifyRequest): unknown {
  try {
    const value = body instanceof Buffer ? parseJson(utf8.decode(body)) : undefined;
    if (value !== undefined) return value;
  } catch {
    throw new ApiError('bad_request', 'the body is not UTF-8');
  }
  throw new ApiError('bad_request', 'the body is not JSON');
}
