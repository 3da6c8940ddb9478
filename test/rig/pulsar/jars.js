import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheDirectory, findOnPath, runProcess } from '../support.js';

const VERSION = '4.2.4';
const FETCH_TIMEOUT_MS = 20 * 60_000;

const jarDirectory = join(cacheDirectory, `pulsar-${VERSION}`);
const doneMarker = join(jarDirectory, '.complete');

/** Why Pulsar cannot run on this machine, or undefined if it can. */
export function pulsarMissing() {
  if (!findOnPath('java')) return 'Pulsar needs Java 17 or later, and java is not on PATH';
  if (!existsSync(doneMarker) && !findOnPath('mvn')) return 'Pulsar is fetched with Maven, and mvn is not on PATH';
  return undefined;
}

/** Fetches the broker's jars unless the cache has them, and gives their directory. */
export async function preparePulsar() {
  if (existsSync(doneMarker)) return jarDirectory;
  const args = [
    '--quiet',
    '--batch-mode',
    `--file=${fileURLToPath(new URL('pom.xml', import.meta.url))}`,
    `-Dpulsar.version=${VERSION}`,
    '-DincludeScope=runtime',
    `-DoutputDirectory=${jarDirectory}`,
    'dependency:copy-dependencies',
  ];
  const { code, stdout, stderr } = await runProcess('mvn', args, { timeoutMs: FETCH_TIMEOUT_MS });
  if (code !== 0) throw new Error(`Maven could not fetch Pulsar ${VERSION}:\n${(stdout + stderr).slice(-4000)}`);
  await writeFile(doneMarker, '');
  return jarDirectory;
}
