import { join } from 'node:path';
import { buildGo, writeModuleRequiring } from './go.js';
import { cacheDirectory, findOnPath } from './support.js';

const VERSION = '4.3.2';
const MODULE = 'helm.sh/helm/v4';
const binDirectory = join(cacheDirectory, `helm-${VERSION}`);

const locate = () => findOnPath('helm') ?? findOnPath('helm', binDirectory);

/** Why Helm cannot run on this machine, or undefined if it can. */
export function helmMissing() {
  return locate() || findOnPath('go') ? undefined : 'found no helm on PATH, and no Go to build it with';
}

/** Builds Helm into the cache if it is absent. Resolves to its path. */
export async function prepareHelm() {
  if (!locate()) {
    const stamps = { [`${MODULE}/internal/version.version`]: `v${VERSION}` };
    await buildGo({ binDirectory, packages: { helm: `${MODULE}/cmd/helm` }, stamps, writeModule });
  }
  return locate();
}

const writeModule = (folder) => writeModuleRequiring(folder, MODULE, VERSION);
