import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { addFile, addText } from './files.js';

/** The copyright file of each Debian package that owns one of `files`, under a name that gives its version. */
export function addDebianLicences(root, files) {
  const query = (...args) => execFileSync('dpkg-query', args, { encoding: 'utf8' });
  // dpkg may know a file under /lib or under /usr/lib.
  const patterns = files
    .map((file) => realpathSync(file))
    .map((path) => `*/${basename(dirname(path))}/${basename(path)}`);
  const owners = new Set(query('--search', ...patterns).match(/^\S+(?=: )/gm));
  for (const line of query('--show', '--showformat=${Package} ${Version}\n', ...owners)
    .trim()
    .split('\n')) {
    const [name, version] = line.split(' ');
    addFile(root, `/usr/share/doc/${name}/copyright`, `/licenses/debian/${name}_${version}`);
  }
}

/** The same for the conda packages in `prefix`. Each also gets its licence's name, since some carry no text. */
export function addCondaLicences(root, prefix, files) {
  const wanted = new Set(files.map((file) => relative(prefix, file)));
  const records = readdirSync(join(prefix, 'conda-meta')).filter((name) => name.endsWith('.json'));
  for (const record of records) {
    const owner = JSON.parse(readFileSync(join(prefix, 'conda-meta', record), 'utf8'));
    if (!owner.files.some((file) => wanted.has(file))) continue;
    const texts = [
      ...filesUnder(join(owner.extracted_package_dir, 'info', 'licenses')),
      ...owner.files.filter((file) => file.startsWith('share/licenses/')).map((file) => join(prefix, file)),
    ].map((path) => readFileSync(path, 'utf8'));
    addText(root, `/licenses/conda-forge/${owner.name}_${owner.version}`, [owner.license, ...texts].join('\n\n'));
  }
}

function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
}
