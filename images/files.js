import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Copies a file to `path` in the image, where any user can read it. */
export function addFile(root, source, path = source) {
  const target = join(root, path);
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(source, target);
  chmodSync(target, statSync(source).mode & 0o100 ? 0o755 : 0o644);
}

/** Copies the shared libraries that these binaries load, and returns their paths. */
export function addLibraries(root, binaries) {
  const listing = execFileSync('ldd', binaries, { encoding: 'utf8' });
  if (listing.includes('not found')) throw new Error(`A library is missing on this machine:\n${listing}`);
  const libraries = new Set([...listing.matchAll(/(\/\S+) \(0x/g)].map(([, path]) => path));
  for (const library of libraries) addFile(root, library);
  return [...libraries];
}
