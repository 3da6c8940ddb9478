import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { duration, durationMs } from '../../crds/common.ts';
import { parseJson } from '../../policy/json.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import { ApiError } from './api-error.ts';

/** For calls through the API server's proxy, which keeps `Authorization` for itself. */
export const PROXIED_AUTHORIZATION = 'x-portcullis-authorization';

const utf8 = new TextDecoder('utf-8', { fatal: true });

export function bearerOf({ headers }: { headers?: OutgoingHttpHeaders | undefined }): string | undefined {
  return bearerIn(String(headers?.[PROXIED_AUTHORIZATION] ?? headers?.authorization));
}

export function bearerIn(authorization = ''): string | undefined {
  return /^bearer +(\S+)$/i.exec(authorization)?.[1];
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

export function queryOf<Query>({ query }: FastifyRequest, schema: z.ZodType<Query>): Query {
  return validated(schema, { ...(query as object) });
}

/** Throws a `bad_request` that names the fields. */
export function validated<Value>(schema: z.ZodType<Value>, given: unknown): Value {
  const parsed = parseWith(schema, given);
  if (parsed.problems) throw new ApiError('bad_request', parsed.problems);
  return parsed.value;
}

/** An optional duration, as milliseconds. */
export function waitUpTo(longest: string): z.ZodOptional<z.ZodType<number>> {
  return duration
    .transform(durationMs)
    .refine((ms) => ms <= durationMs(longest), `must be at most ${longest}`)
    .optional();
}
