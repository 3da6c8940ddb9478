import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Copies a file to `path` in the image, where any user can read it. */
export function addFile(root, source, path = source) {
  const target = join(root, path);
  mkdirSync(dirname(target), { recursive: true });
  copyFileSync(source, target);
  chmodSync(target, statSync(source).mode & 0o100 ? 0o755 : 0o644);
}

export function addText(root, path, text) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), text);
}

/** The paths of the shared libraries that these binaries load. */
export function librariesOf(binaries) {
  const listing = execFileSync('ldd', binaries, { encoding: 'utf8' });
  if (listing.includes('not found')) throw new Error(`A library is missing on this machine:\n${listing}`);
  return [...new Set([...listing.matchAll(/(\/.+) \(0x/g)].map(([, path]) => path))];
}
