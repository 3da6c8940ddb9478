/** A failed call to the API server. It never holds a credential. */
export class KubernetesError extends Error {
  /** The HTTP status. Undefined when no whole answer came, and then a write may or may not have happened. */
  readonly status: number | undefined;

  constructor(message: string, details: { status?: number } = {}) {
    super(message);
    this.name = 'KubernetesError';
    this.status = details.status;
  }
}

const MAX_MESSAGE_CHARACTERS = 1000;

/** Reads a Status object. `body` may be anything, since a load balancer can answer in the server's place. */
export function refusalError(call: string, body: unknown, httpStatus?: number): KubernetesError {
  const { code, message } = Object(body) as Record<string, unknown>;
  const status = httpStatus ?? (typeof code === 'number' ? code : 500);
  const detail = typeof message === 'string' ? `: ${message.slice(0, MAX_MESSAGE_CHARACTERS)}` : '';
  return new KubernetesError(`${call} answered ${status}${detail}`, { status });
}

export function hasStatus(error: unknown, status: number): error is KubernetesError {
  return error instanceof KubernetesError && error.status === status;
}
