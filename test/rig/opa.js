import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildGo, writeModuleRequiring } from './go.js';
import { cacheDirectory, findOnPath, freePort, startProcess, waitFor } from './support.js';

const VERSION = '1.23.2';
const MODULE = 'github.com/open-policy-agent/opa';
const binDirectory = join(cacheDirectory, `opa-${VERSION}`);
/** The tests ask it little, so it is not optimized. The standard library is left as other builds compiled it. */
const QUICK_BUILD = ['-gcflags=github.com/...=-N -l -dwarf=false'];

const locate = () => findOnPath('opa') ?? findOnPath('opa', binDirectory);

/** Why OPA cannot run on this machine, or undefined if it can. */
export function opaMissing() {
  return locate() || findOnPath('go') ? undefined : 'found no opa on PATH, and no Go to build it with';
}

/** Builds OPA into the cache if it is absent. Resolves to its path. */
export async function prepareOpa() {
  if (!locate())
    await buildGo({ binDirectory, packages: { opa: MODULE }, stamps: {}, flags: QUICK_BUILD, writeModule });
  return locate();
}

const writeModule = (folder) => writeModuleRequiring(folder, MODULE, VERSION);

/** Starts an OPA server on a free port. `modules` are texts of Rego. */
export async function startOpa(modules) {
  const binary = await prepareOpa();
  const directory = await mkdtemp(join(tmpdir(), 'portcullis-opa-'));
  await Promise.all(modules.map((text, at) => writeFile(join(directory, `module-${at}.rego`), text)));
  const url = `http://127.0.0.1:${await freePort()}`;
  // Without the flag it asks its makers for the latest version.
  const child = startProcess(binary, ['run', '--server', '--skip-version-check', '--addr', url, directory]);
  const stop = async () => {
    await child.kill();
    await rm(directory, { recursive: true, force: true });
  };
  try {
    await waitFor('OPA to start', async () => (await fetch(`${url}/health`)).ok, { child });
  } catch (error) {
    await stop();
    throw error;
  }
  return { url, stop };
}
