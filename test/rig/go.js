import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { runProcess } from './support.js';

const BUILD_TIMEOUT_MS = 40 * 60_000;

/**
 * Builds `packages` (binary name to Go package) into `binDirectory`, in a module that `writeModule(folder)` sets up.
 * `stamps` are the values of Go variables, by their full names. `flags` are more arguments for `go build`.
 */
export async function buildGo({ binDirectory, packages, stamps, writeModule, flags = [] }) {
  console.error(`Building ${Object.keys(packages).join(', ')} into ${binDirectory}`);
  await mkdir(binDirectory, { recursive: true });
  const folder = await mkdtemp(join(binDirectory, 'build-'));
  try {
    await writeModule(folder);
    const linkFlags = ['-s -w', ...Object.entries(stamps).map(([name, value]) => `-X ${name}=${value}`)].join(' ');
    for (const [name, path] of Object.entries(packages)) {
      await go(folder, ['build', '-mod=mod', '-buildvcs=false', ...flags, '-ldflags', linkFlags, '-o', name, path]);
      // Only a finished binary gets its name, so an interrupted or concurrent build does no harm.
      await rename(join(folder, name), join(binDirectory, name));
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** A module whose one dependency is `module`, for the version of Go that it asks for. */
export async function writeModuleRequiring(folder, module, version) {
  await writeFile(join(folder, 'go.mod'), 'module rig\n');
  const download = JSON.parse(await go(folder, ['mod', 'download', '-json', `${module}@v${version}`]));
  const [goVersion] = (await readFile(download.GoMod, 'utf8')).match(/^go \S+/m);
  await writeFile(join(folder, 'go.mod'), `module rig\n${goVersion}\nrequire ${module} v${version}\n`);
}

export async function go(cwd, args) {
  const env = { ...process.env, CGO_ENABLED: '0', GOWORK: 'off' };
  const { code, stdout, stderr } = await runProcess('go', args, { cwd, env, timeoutMs: BUILD_TIMEOUT_MS });
  if (code !== 0) throw new Error(`go ${args.join(' ')} failed:\n${(stdout + stderr).slice(-4000)}`);
  return stdout;
}
