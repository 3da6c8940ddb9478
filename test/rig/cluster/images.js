import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { addFile, librariesOf } from '../../../images/files.js';
import { findOnPath, runOrThrow } from '../support.js';

export const PAUSE_IMAGE = 'localhost/pause:1';
export const APP_IMAGE = 'localhost/sample-app:1';

const BUILD_SCRIPT = join(import.meta.dirname, '..', '..', '..', 'images', 'build.sh');

/** Why the product's image cannot be built on this machine, or undefined if it can. */
export function imageToolsMissing() {
  const path = `${process.env.PATH}:/usr/sbin`;
  const absent = ['buildah', 'dpkg-query', 'micromamba', 'nft', 'strip'].filter((name) => !findOnPath(name, path));
  return absent.length > 0 ? `found no ${absent.join(', ')} on PATH` : undefined;
}

/** Builds localhost/portcullis:dev as a user does. Resolves to the archive's path. */
export async function buildProductImage(directory) {
  const file = join(directory, 'portcullis.tar');
  await runOrThrow(BUILD_SCRIPT, [file], { timeoutMs: 900_000 });
  return file;
}

/** The image that holds a pod's namespaces, and the sample app's. Resolves to the archives' paths. */
export function buildRigImages(directory) {
  const app = join(import.meta.dirname, 'sample-app.js');
  return Promise.all([
    buildImage(join(directory, 'pause'), PAUSE_IMAGE, findOnPath('sleep'), ['infinity']),
    buildImage(join(directory, 'app'), APP_IMAGE, process.execPath, ['/app.mjs'], { '/app.mjs': app }),
  ]);
}

async function buildImage(folder, name, binary, args, files = {}) {
  const root = join(folder, 'root');
  for (const file of [binary, ...librariesOf([binary])]) addFile(root, file);
  for (const [path, source] of Object.entries(files)) addFile(root, source, path);

  const store = ['--root', join(folder, 'store'), '--runroot', join(folder, 'run'), '--storage-driver', 'vfs'];
  const buildah = (...rest) => runOrThrow('buildah', [...store, ...rest], { timeoutMs: 600_000 });
  await buildah('from', '--name', 'image', 'scratch');
  await buildah('copy', 'image', root, '/');
  await buildah('config', '--entrypoint', JSON.stringify([binary, ...args]), '--user', '1000:1000', 'image');
  await buildah('commit', 'image', `docker-archive:${folder}.tar:${name}`);
  rmSync(folder, { recursive: true });
  return `${folder}.tar`;
}
