import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, toStderr } from './run.js';

const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

function installedVersion(directory, folder) {
  const manifest = join(directory, folder, 'package.json');
  return existsSync(manifest) ? readJson(manifest).version : undefined;
}

/** Whether node_modules holds what the lock file names. An optional package may be absent: it failed to build. */
export function dependenciesAreCurrent(directory) {
  return Object.entries(readJson(directory, 'package-lock.json').packages).every(([folder, locked]) => {
    if (folder === '') return true;
    const installed = installedVersion(directory, folder);
    return installed === undefined ? locked.optional === true : installed === locked.version;
  });
}

export function installDependencies(extraFlags = []) {
  if (dependenciesAreCurrent(root)) return true;
  console.error('Installing dependencies');
  const command = existsSync(join(root, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  // An outer npm hands its own settings down, through the environment.
  const flags = ['--include=dev', '--global=false', '--dry-run=false', '--no-audit', '--no-fund', ...extraFlags];
  return run('npm', [...command, ...flags, '--prefix', root], toStderr);
}
