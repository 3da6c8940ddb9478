import { existsSync, readFileSync } from 'node:fs';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { describeError } from '../../bus/support/logger.ts';
import { readText } from '../../bus/support/read-body.ts';
import { readToken } from '../../operator/api/token-file.ts';
import { isJsonObject, parseJson } from '../../policy/json.ts';
import type { ApiFlags } from './flags.ts';

const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
/** On top of any wait that the call asks for. It covers a change of leader. */
const CALL_TIMEOUT_MS = 45_000;
const RUN_TOKEN_FILE = '.portcullis/api-token';

/** Where the operator's API is, and what to send along. */
export interface Route {
  base: string;
  /** Asked for each call, since tokens run out. */
  requestOptions(): Promise<RequestOptions>;
  /** After a refusal, so that a new login is picked up. */
  forgetCredentials?(): void;
  close(): void;
}

export class CallError extends Error {
  /** Another try may go through. */
  readonly transient: boolean;

  constructor(message: string, transient: boolean) {
    super(message);
    this.transient = transient;
  }
}

export type Call = (
  method: 'GET' | 'POST',
  path: string,
  options?: { body?: unknown; waitMs?: number },
) => Promise<unknown>;

/** Finds the operator by `--api`, or else through the kubeconfig. */
export async function openRoute(flags: ApiFlags): Promise<Route> {
  return flags.api ? directRoute(flags.api, flags) : (await import('./cluster-route.ts')).clusterRoute(flags);
}

export async function withOperator<Result>(flags: ApiFlags, use: (call: Call) => Promise<Result>): Promise<Result> {
  const route = await openRoute(flags);
  try {
    return await use((method, path, options = {}) => callBy(route, method, path, options));
  } finally {
    route.close();
  }
}

function directRoute(api: URL, { apiTokenFile, apiCaFile, kubeconfig, context }: ApiFlags): Route {
  // Or a variable that was set for `run` would quietly take a revocation that is meant for a cluster.
  if (context !== undefined || kubeconfig !== undefined) {
    const cluster = context === undefined ? '--kubeconfig' : '--context';
    throw new Error(`--api (or PORTCULLIS_API) and ${cluster} each say where the operator is: give only one`);
  }
  // The token of a local `portcullis run` is not sent to any other machine.
  const isLocal = ['127.0.0.1', '[::1]', 'localhost'].includes(api.hostname);
  const file = apiTokenFile ?? (isLocal && existsSync(RUN_TOKEN_FILE) ? RUN_TOKEN_FILE : undefined);
  if (file === undefined) throw new Error("--api needs --api-token-file, the file that holds the API's bearer token");
  const ca = apiCaFile === undefined ? undefined : readFileSync(apiCaFile);
  return {
    base: api.href.replace(/\/$/, ''),
    requestOptions: async () => ({ ca, agent: false, headers: { authorization: `Bearer ${await readToken(file)}` } }),
    close(): void {},
  };
}

async function callBy(
  route: Route,
  method: string,
  path: string,
  { body, waitMs = 0 }: { body?: unknown; waitMs?: number },
): Promise<unknown> {
  const options = { ...(await route.requestOptions()), method, signal: AbortSignal.timeout(CALL_TIMEOUT_MS + waitMs) };
  const url = new URL(route.base + path);
  const exchange = async (): Promise<{ status: number; text: string }> => {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, resolve).on(
        'error',
        reject,
      );
      if (body === undefined) request.end();
      else request.setHeader('content-type', 'application/json').end(JSON.stringify(body));
    });
    return { status: response.statusCode ?? 0, text: await readText(response, MAX_ANSWER_BYTES) };
  };
  const { status, text } = await exchange().catch((error: unknown) => {
    throw new CallError(`cannot reach the operator at ${url.origin}: ${describeError(error)}`, true);
  });
  const answer = parseJson(text);
  if (status < 300) return answer;
  // `detail` is the operator's, and `message` the API server's.
  const said = isJsonObject(answer) ? (answer.detail ?? answer.message) : undefined;
  throw new CallError(`${status}: ${typeof said === 'string' ? said : `${url.origin} gave no reason`}`, status >= 502);
}
