import { execFileSync } from 'node:child_process';
import { basename, join, resolve } from 'node:path';
import { addFile, librariesOf } from './files.js';
import { addCondaLicences } from './licences.js';

/** The newest that conda-forge has, so that a rebuild brings the fixes of Node and of OpenSSL. */
const PACKAGE = 'nodejs>=24.16,<25';

/**
 * Installs conda-forge's Node into `prefix`, and copies it to the image with the libraries that it brings.
 * Returns its path here, and those libraries' names.
 */
export function addNode(root, prefix) {
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  // Otherwise OpenSSL would look for its configuration under `prefix`, which anyone can make in the image's /tmp.
  const place = ['--prefix', prefix, '--relocate-prefix', '/usr/local'];
  execFileSync('micromamba', ['create', '--quiet', '--yes', ...channel, ...place, PACKAGE], {
    stdio: ['ignore', 2, 2],
  });

  const binary = join(prefix, 'bin', 'node');
  const libraries = librariesOf([binary])
    .map((path) => resolve(path))
    .filter((path) => path.startsWith(`${prefix}/`));
  addStripped(root, binary, '/usr/local/bin/node');
  for (const library of libraries) addStripped(root, library, `/usr/lib/${basename(library)}`);
  addCondaLicences(root, prefix, [binary, ...libraries]);
  return { binary, libraryNames: libraries.map((path) => basename(path)) };
}

/** Addons link against the dynamic symbols, which stay. */
function addStripped(root, source, path) {
  addFile(root, source, path);
  execFileSync('strip', [join(root, path)]);
}
