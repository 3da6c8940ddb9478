import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const VERSION = '24.23.0';
const PACKAGE = `node-linux-${process.arch}`;
const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'portcullis-image');

/** The image's Node, from the npm package that carries the official build. It is fetched once. */
export function fetchNode() {
  const folder = join(cache, `${PACKAGE}-${VERSION}`);
  if (!existsSync(folder)) download(folder);
  return { binary: join(folder, 'bin', 'node'), licence: join(folder, 'LICENSE') };
}

function download(folder) {
  mkdirSync(cache, { recursive: true });
  const scratch = mkdtempSync(join(cache, 'download-'));
  const run = (command, ...args) => execFileSync(command, args, { cwd: scratch, encoding: 'utf8' }).trim();
  try {
    const archive = run('npm', 'pack', '--loglevel=error', '--dry-run=false', `${PACKAGE}@${VERSION}`);
    run('tar', '--extract', '--no-same-owner', '--file', archive, 'package/bin/node', 'package/LICENSE');
    // Addons link against the dynamic symbols, which stay.
    run('strip', 'package/bin/node');
    if (!existsSync(folder)) renameSync(join(scratch, 'package'), folder);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
