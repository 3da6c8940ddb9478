import { request } from 'undici';
import { z } from 'zod';
import { formatHostPort, type HostPort } from '../../bus/support/listen.ts';
import { parseJson } from '../../policy/json.ts';
import { readText } from '../kubernetes/client-body.ts';

const TIMEOUT_MS = 2000;
const MAX_BYTES = 1024 * 1024;

/** What is read of a sidecar's /status. A pod can say anything, so this only ever feeds status. */
const sidecarReport = z.object({
  ready: z.boolean(),
  mode: z.string().optional(),
  topics: z.object({ events: z.object({ applied: z.object({ epoch: z.int(), seq: z.int() }).optional() }) }).optional(),
  trustedKeys: z.array(z.string()).optional(),
  resources: z.array(
    z.object({ uid: z.string().optional(), generation: z.int().optional(), error: z.string().optional() }),
  ),
});
export type SidecarReport = z.infer<typeof sidecarReport>;

export type FetchReport = (ip: string) => Promise<SidecarReport>;

export async function fetchReportAt(admin: HostPort): Promise<SidecarReport> {
  // One connection for each poll: an idle one to every pod would cost more than the handshakes.
  const { body } = await request(`http://${formatHostPort(admin)}/status`, {
    reset: true,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  return sidecarReport.parse(parseJson(await readText(body, MAX_BYTES)));
}
