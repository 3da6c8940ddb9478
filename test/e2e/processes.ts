import { readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { runProcess, startProcess, waitFor } from '../rig/support.js';

export const BIN = join(import.meta.dirname, '..', '..', 'bin', 'portcullis.js');
export const ANY_PORT = '127.0.0.1:0';

/** `{ 'state-dir': 'a' }` is `--state-dir a`. Undefined leaves a flag out. */
export const toArgs = (flags) =>
  Object.entries(flags).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, value]));

/** The developer's own PORTCULLIS_* variables must not reach the process. */
function withEnvironment({ env, ...options }) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('PORTCULLIS_'));
  return { ...options, env: { ...Object.fromEntries(inherited), ...env } };
}

/** Runs a command to its end. One that hangs is killed, and has no `code`. */
export const runPortcullis = (args, options = {}) =>
  runProcess(process.execPath, [BIN, ...args], withEnvironment({ timeoutMs: 45_000, ...options }));

/** Starts `run`, `operator` or `sidecar`, and resolves once it listens. */
export async function startPortcullis(command, flags, options = {}) {
  const child = startProcess(process.execPath, [BIN, command, ...toArgs(flags)], withEnvironment(options));
  const logs = () =>
    child
      .stdout()
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  try {
    const addresses = await waitFor(command, () => logs().find(({ msg }) => msg === 'listening'), { child });
    return Object.assign(child, { logs, addresses }, clientOf(addresses, child, options.cwd));
  } catch (error) {
    await child.kill();
    throw error;
  }
}

async function call(address, path, init) {
  const response = await fetch(`http://${address}${path}`, init);
  const text = await response.text();
  const json = response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined;
  return { status: response.status, text, json };
}

const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});

function clientOf({ listen, admin, api, apiTokenFile }, child, cwd = '.') {
  /** The admin port, or the API's port on an operator. */
  const inspect = (path) => call(admin ?? api, path);
  const get = (path, token) => call(listen, path, { headers: bearer(token) });
  return {
    get,
    inspect,
    /** `200`, or a refusal such as `401 revoked`. */
    async outcome(path, token) {
      const { status, json } = await get(path, token);
      return status === 200 ? '200' : `${status} ${json?.code}`;
    },
    status: async () => (await inspect('/status')).json,
    ready: () => waitFor('readiness', async () => (await inspect('/readyz')).status === 200, { child }),
    /** One series, named as it is printed, less the `portcullis_`. */
    async metric(series) {
      const lines = (await inspect('/metrics')).text.split('\n');
      const line = lines.find((each) => each.startsWith(`portcullis_${series} `));
      return line && Number(line.split(' ').at(-1).replace('+Inf', 'Infinity'));
    },
    async post(path, body, token) {
      const headers = bearer(token ?? (await readFile(resolve(cwd, apiTokenFile), 'utf8')).trim());
      return call(api, path, { method: 'POST', headers, body: JSON.stringify(body) });
    },
  };
}
