import { connect } from 'node:http2';
import { runProcess } from '../rig/support.js';
import { cpuSeconds, peakMegabytes, pinned } from './machine.js';
import { PATH, REPLY_BYTES } from './workload.js';

export const CONNECTIONS = 4;
export const STREAMS = 8;
export const REQUEST_BYTES = 100;
const HEADERS = { 'content-type': 'application/grpc', te: 'trailers' };

/** One gRPC message. */
export function frame(bytes) {
  const message = Buffer.alloc(5 + bytes);
  message.writeUInt32BE(bytes, 1);
  return message;
}

/** The gRPC status of one call. */
export function callOnce(url, token) {
  const session = connect(url);
  const headers = { ':method': 'POST', ':path': PATH, ...HEADERS, authorization: token && `Bearer ${token}` };
  return new Promise((resolve, reject) => {
    const onFields = (fields) => fields['grpc-status'] && resolve(fields['grpc-status']);
    session.on('error', reject);
    const stream = session.request(headers, { signal: AbortSignal.timeout(10_000) });
    stream.on('response', onFields).on('trailers', onFields).on('error', reject);
    stream.on('close', () => reject(new Error('the call ended with no status')));
    stream.resume().end(frame(REQUEST_BYTES));
  }).finally(() => session.destroy());
}

/** A proxy that checks nothing would win, so each first shows that it does the work. */
export async function checkEnforcement({ name, url }, workload) {
  const cases = [
    ['a good token', workload.tokens[0], '0'],
    ['no token', undefined, '16'],
    ['a forged token', workload.forged, '16'],
    ['the wrong role', workload.wrongRole, '7'],
  ];
  for (const [what, token, expected] of cases) {
    const status = await callOnce(url, token);
    if (status !== expected) throw new Error(`${name} gave status ${status} to ${what}, and not ${expected}`);
  }
}

/** Makes a number of calls through one proxy. Throws unless each gets the app's whole reply. */
export async function runRound(proxy, { cores, token, requestFile, calls }) {
  const headers = Object.entries({ ...HEADERS, authorization: `Bearer ${token}` });
  const args = [`-n${calls}`, `-c${CONNECTIONS}`, `-m${STREAMS}`, '-d', requestFile, proxy.url + PATH];
  args.push(...headers.flatMap((header) => ['-H', header.join(': ')]));
  const before = cpuSeconds(proxy.pid);
  const { code, stdout, stderr } = await runProcess(...pinned(cores.others, 'h2load', args), { timeoutMs: 300_000 });
  // h2load reads no gRPC status, but a refusal has no body.
  const replies = Number(stdout.match(/\((\d+)\) data/)?.[1]) / frame(REPLY_BYTES).length;
  if (code !== 0 || replies !== calls || !stdout.includes(` ${calls} succeeded`))
    throw new Error(`${proxy.name} did not serve all of ${calls} calls:\n${stdout}${stderr}`);
  return {
    cpuMicroseconds: ((cpuSeconds(proxy.pid) - before) * 1e6) / calls,
    perSecond: Number(stdout.match(/([\d.]+) req\/s/)[1]),
    megabytes: peakMegabytes(proxy.pid),
  };
}
