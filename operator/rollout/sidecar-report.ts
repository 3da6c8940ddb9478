import { request } from 'undici';
import { z } from 'zod';
import { formatHostPort } from '../../bus/support/listen.ts';
import { parseJson } from '../../policy/json.ts';
import { readText } from '../kubernetes/client-body.ts';

const TIMEOUT_MS = 2000;
const MAX_BYTES = 1024 * 1024;

/** What is read of a sidecar's /status. A pod can say anything, so this only ever feeds status. */
const sidecarReport = z.object({
  ready: z.boolean(),
  mode: z.string().optional(),
  trustedKeys: z.array(z.string()).optional(),
  resources: z.array(
    z.object({ uid: z.string().optional(), generation: z.int().optional(), error: z.string().optional() }),
  ),
});
export type SidecarReport = z.infer<typeof sidecarReport>;

export type FetchReport = (ip: string) => Promise<SidecarReport>;

export function reportsFromPort(port: number): FetchReport {
  return async (host) => {
    // One connection for each poll: an idle one to every pod would cost more than the handshakes.
    const { body } = await request(`http://${formatHostPort({ host, port })}/status`, {
      reset: true,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return sidecarReport.parse(parseJson(await readText(body, MAX_BYTES)));
  };
}
