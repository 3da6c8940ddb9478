import { STATUS_CODES } from 'node:http';
import type { FastifyReply } from 'fastify';
import { describeError } from '../../bus/support/logger.ts';
import { formatPath, formatProblem, type Problem } from '../../policy/problem.ts';

const STATUSES = {
  bad_request: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  not_leader: 421,
  internal_error: 500,
  unavailable: 503,
} as const;

export class ApiError extends Error {
  readonly code: keyof typeof STATUSES;
  readonly problems: readonly Problem[] | undefined;

  constructor(code: keyof typeof STATUSES, detail: string | readonly Problem[]) {
    super(typeof detail === 'string' ? detail : detail.map(formatProblem).join('; '));
    this.code = code;
    this.problems = typeof detail === 'string' ? undefined : detail;
  }
}

export function sendProblem(reply: FastifyReply, { code, message: detail, problems }: ApiError): FastifyReply {
  const status = STATUSES[code];
  if (status === 401) reply.header('www-authenticate', 'Bearer realm="portcullis"');
  if (status === 503) reply.header('retry-after', '1');
  const errors = problems?.map(({ path, message }) => ({ field: formatPath(path), message }));
  return reply
    .code(status)
    .type('application/problem+json')
    .send({ title: STATUS_CODES[status], status, code, detail, errors });
}

export function orUnavailable<Result>(what: string, work: Promise<Result>): Promise<Result> {
  return work.catch((error: unknown) => {
    throw new ApiError('unavailable', `${what}: ${describeError(error)}`);
  });
}
