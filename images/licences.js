import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { addFile } from './files.js';

/** One text with the name, version, licence and notices of each package. */
export function npmLicences(folders) {
  const sections = folders.toSorted().map((folder) => {
    const { name, version, license = 'see below' } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const texts = readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|notice|copyright)/i.test(entry.name))
      .map((entry) => readFileSync(join(folder, entry.name), 'utf8'));
    return [`==== ${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  return sections.join('\n\n');
}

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
