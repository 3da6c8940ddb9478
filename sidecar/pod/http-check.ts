import { type IncomingMessage, request as plainRequest } from 'node:http';
import { request as tlsRequest } from 'node:https';
import { formatHostPort } from '../../bus/support/listen.ts';
import type { AppCheck } from '../../policy/pod-plan.ts';

const MAX_REDIRECTS = 10;
const MAX_BODY_BYTES = 10 * 1024;
const REDIRECTS = [301, 302, 303, 307, 308];

type HttpCheck = Extract<AppCheck, { path: string }>;

export interface AppAddress {
  /** What is dialled. */
  host: string;
  /** What the kubelet would have dialled, and so named in `Host`. */
  podAddress: string;
}

/** Does as the kubelet does: it follows redirects within the pod, verifies no certificate, and ignores a hook's status. */
export async function checkHttp(check: HttpCheck, app: AppAddress, signal: AbortSignal): Promise<void> {
  const origin = `${check.scheme}://${formatHostPort({ host: app.podAddress, port: check.port })}`;
  let url = new URL(check.path.startsWith('/') ? origin + check.path : `${origin}/${check.path}`);
  for (let redirects = 0; redirects < MAX_REDIRECTS; redirects++) {
    const { statusCode = 0, headers } = await get(url, check, app.host, signal);
    const next = REDIRECTS.includes(statusCode) && headers.location ? new URL(headers.location, url) : undefined;
    if (next?.hostname === url.hostname) url = next;
    else if (check.type === 'hook' || (statusCode >= 200 && statusCode < 400)) return;
    else throw new Error(`the app answered ${statusCode}`);
  }
  throw new Error(`the app redirected ${MAX_REDIRECTS} times`);
}

function get(url: URL, check: HttpCheck, host: string, signal: AbortSignal): Promise<IncomingMessage> {
  const request = url.protocol === 'https:' ? tlsRequest : plainRequest;
  const options = { hostname: host, headers: headersFor(check, url), agent: false, rejectUnauthorized: false, signal };
  return new Promise((resolve, reject) => {
    const onAnswer = (answer: IncomingMessage): void => {
      let bytes = 0;
      answer.on('error', reject).on('end', () => resolve(answer));
      answer.on('data', (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes < MAX_BODY_BYTES) return;
        resolve(answer);
        answer.destroy();
      });
    };
    request(url, options, onAnswer).on('error', reject).end();
  });
}

/** Apps leave probes out of their logs by the user agent. A header that is declared empty removes its default. */
function headersFor({ type, headers }: HttpCheck, url: URL): string[] {
  const agent = type === 'hook' ? 'kube-lifecycle' : 'kube-probe';
  const defaults = Object.entries({ Host: url.host, 'User-Agent': `${agent}/portcullis`, Accept: '*/*' });
  const declared = new Set(headers.map(({ name }) => name.toLowerCase()));
  return [
    ...defaults.filter(([name]) => !declared.has(name.toLowerCase())).flat(),
    ...headers.filter(({ value }) => value !== '').flatMap(({ name, value }) => [name, value]),
  ];
}
