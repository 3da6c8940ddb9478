import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheDirectory, runOrThrow } from './support.js';

const VERSION = '3.13.0';
const INSTALL_TIMEOUT_MS = 10 * 60_000;

const environment = join(cacheDirectory, `python-pulsar-client-${VERSION}`);
const python = join(environment, 'bin', 'python');
const doneMarker = join(environment, '.complete');
const isPrepared = () => existsSync(doneMarker) && existsSync(python);

/** Why Python's Pulsar client cannot run on this machine, or undefined if it can. */
export function pythonMissing() {
  if (isPrepared() || spawnSync('python3', ['-c', 'import ensurepip, venv']).status === 0) return undefined;
  return "Python's Pulsar client needs python3 with its venv module (on Debian, python3-venv)";
}

/** Installs the client into a virtual environment unless the cache has one, and gives its interpreter. */
export async function preparePython() {
  if (isPrepared()) return python;
  await runOrThrow('python3', ['-m', 'venv', '--clear', environment]);
  const install = ['-m', 'pip', 'install', '--quiet', '--only-binary=:all:', `pulsar-client==${VERSION}`];
  await runOrThrow(python, install, { timeoutMs: INSTALL_TIMEOUT_MS });
  await writeFile(doneMarker, '');
  return python;
}

/** Sends IAM records as an IAM would, with JsonSchema and batching. A string or null is sent as it is. */
export async function produceWithPython(binaryUrl, topic, records) {
  const script = fileURLToPath(new URL('python/iam-producer.py', import.meta.url));
  await runOrThrow(await preparePython(), [script, binaryUrl, topic], { input: JSON.stringify(records) });
}
