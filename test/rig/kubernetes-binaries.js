import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cacheDirectory, findOnPath, runProcess } from './support.js';

const VERSION = '1.37.2';
const BUILD_TIMEOUT_MS = 40 * 60_000;
const binDirectory = join(cacheDirectory, `kubernetes-${VERSION}`);

/** Kubernetes depends on etcd's server, so one module builds all three. */
const GO_PACKAGES = {
  'kube-apiserver': 'k8s.io/kubernetes/cmd/kube-apiserver',
  kubectl: 'k8s.io/kubernetes/cmd/kubectl',
  etcd: 'go.etcd.io/etcd/server/v3',
};
const NAMES = Object.keys(GO_PACKAGES);

function locate(name) {
  return findOnPath(name, process.env.KUBEBUILDER_ASSETS ?? '') ?? findOnPath(name) ?? findOnPath(name, binDirectory);
}

/** Why the API server cannot run on this machine, or undefined if it can. */
export function kubernetesMissing() {
  const absent = NAMES.filter((name) => !locate(name));
  if (absent.length === 0 || findOnPath('go')) return undefined;
  return `found no ${absent.join(', ')} on PATH or in KUBEBUILDER_ASSETS, and no Go to build with`;
}

/** Builds what is absent into the cache. Resolves to the path of each binary, by its name. */
export async function prepareKubernetes() {
  const absent = NAMES.filter((name) => !locate(name));
  if (absent.length > 0) await build(absent);
  return Object.fromEntries(NAMES.map((name) => [name, locate(name)]));
}

async function build(names) {
  console.error(`Building ${names.join(', ')} into ${binDirectory}`);
  await mkdir(binDirectory, { recursive: true });
  const folder = await mkdtemp(join(binDirectory, 'build-'));
  try {
    await writeModule(folder);
    const [major, minor] = VERSION.split('.');
    const stamps = [`gitVersion=v${VERSION}`, `gitMajor=${major}`, `gitMinor=${minor}`];
    const linkFlags = ['-s -w', ...stamps.map((stamp) => `-X k8s.io/component-base/version.${stamp}`)].join(' ');
    for (const name of names) {
      await go(folder, ['build', '-mod=mod', '-buildvcs=false', '-ldflags', linkFlags, '-o', name, GO_PACKAGES[name]]);
      // Only a finished binary gets its name, so an interrupted or concurrent build does no harm.
      await rename(join(folder, name), join(binDirectory, name));
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Kubernetes points at its own libraries by relative paths, which only work in its repository. */
async function writeModule(folder) {
  await writeFile(join(folder, 'go.mod'), 'module rig\n');
  const download = JSON.parse(await go(folder, ['mod', 'download', '-json', `k8s.io/kubernetes@v${VERSION}`]));
  const upstream = await readFile(download.GoMod, 'utf8');
  const libraries = [...upstream.matchAll(/(\S+) => \.\/staging\//g)].map(([, name]) => name);
  const lines = [
    'module rig',
    upstream.match(/^go \S+/m)[0],
    `require k8s.io/kubernetes v${VERSION}`,
    ...libraries.map((name) => `replace ${name} => ${name} ${VERSION.replace(/^1/, 'v0')}`),
  ];
  await writeFile(join(folder, 'go.mod'), `${lines.join('\n')}\n`);
}

async function go(cwd, args) {
  const env = { ...process.env, CGO_ENABLED: '0', GOWORK: 'off' };
  const { code, stdout, stderr } = await runProcess('go', args, { cwd, env, timeoutMs: BUILD_TIMEOUT_MS });
  if (code !== 0) throw new Error(`go ${args.join(' ')} failed:\n${(stdout + stderr).slice(-4000)}`);
  return stdout;
}
