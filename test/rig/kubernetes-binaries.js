import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buildGo, go } from './go.js';
import { cacheDirectory, findOnPath } from './support.js';

const VERSION = '1.37.2';
const binDirectory = join(cacheDirectory, `kubernetes-${VERSION}`);

const API_SERVER = ['kube-apiserver', 'kubectl', 'etcd'];
export const WHOLE_NODE = [...API_SERVER, 'kube-controller-manager', 'kube-scheduler', 'kubelet', 'kube-proxy'];

/** Kubernetes depends on etcd's server, so one module builds them all. */
const goPackage = (name) => (name === 'etcd' ? 'go.etcd.io/etcd/server/v3' : `k8s.io/kubernetes/cmd/${name}`);

function locate(name) {
  return findOnPath(name, process.env.KUBEBUILDER_ASSETS ?? '') ?? findOnPath(name) ?? findOnPath(name, binDirectory);
}

/** Why these binaries cannot be had on this machine, or undefined if they can. */
export function kubernetesMissing(names = API_SERVER) {
  const absent = names.filter((name) => !locate(name));
  if (absent.length === 0 || findOnPath('go')) return undefined;
  return `found no ${absent.join(', ')} on PATH or in KUBEBUILDER_ASSETS, and no Go to build with`;
}

/** Builds what is absent into the cache. Resolves to the path of each binary, by its name. */
export async function prepareKubernetes(names = API_SERVER) {
  const absent = names.filter((name) => !locate(name));
  if (absent.length > 0) {
    const [gitMajor, gitMinor] = VERSION.split('.');
    const version = Object.entries({ gitVersion: `v${VERSION}`, gitMajor, gitMinor });
    const stamps = Object.fromEntries(version.map(([name, value]) => [`k8s.io/component-base/version.${name}`, value]));
    const packages = Object.fromEntries(absent.map((name) => [name, goPackage(name)]));
    await buildGo({ binDirectory, packages, stamps, writeModule });
  }
  return Object.fromEntries(names.map((name) => [name, locate(name)]));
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
