import { lstatSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { buildProductImage, imageToolsMissing } from '../rig/cluster/images.js';
import { describeWith } from '../rig/requires.ts';
import { runOrThrow } from '../rig/support.js';

const rootMissing = process.getuid() === 0 ? undefined : 'chroot needs root';

describeWith(imageToolsMissing() ?? rootMissing)('the image', () => {
  let directory, archive, root, index, config;
  const read = (...path) => readFileSync(join(root, ...path), 'utf8');
  const inImage = (...command) => runOrThrow('chroot', [`--userspec=${config.User}`, root, ...command]);

  beforeAll(async () => {
    directory = mkdtempSync(join(tmpdir(), 'portcullis-image-'));
    archive = await buildProductImage(directory);
    await runOrThrow('tar', ['-xf', archive, '-C', directory]);
    const blob = ({ digest }) => join(directory, 'blobs', ...digest.split(':'));
    const json = (path) => JSON.parse(readFileSync(path, 'utf8'));
    index = json(join(directory, 'index.json'));
    const image = json(blob(index.manifests[0]));
    ({ config } = json(blob(image.config)));
    root = join(directory, 'root');
    mkdirSync(root, { mode: 0o755 });
    for (const layer of image.layers) await runOrThrow('tar', ['-xzf', blob(layer), '-C', root]);
  });
  afterAll(() => rmSync(directory, { recursive: true, force: true }));

  test('is named, labelled, not root, and at most 60 MB', () => {
    expect(index.manifests[0].annotations['org.opencontainers.image.ref.name']).toBe('localhost/portcullis:dev');
    expect(config.User).toMatch(/^[1-9]\d*:[1-9]\d*$/);
    expect(config.Env).toContain('MALLOC_ARENA_MAX=1');
    expect(config.Labels).toMatchObject({
      'org.opencontainers.image.title': 'Portcullis',
      'org.opencontainers.image.version': manifest.version,
      'org.opencontainers.image.licenses': 'Apache-2.0',
    });
    expect(statSync(archive).size).toBeLessThanOrEqual(60_000_000);
  });

  test('runs portcullis on Node 24, and nft', async () => {
    expect(await inImage(...config.Entrypoint, '--version')).toBe(`${manifest.version}\n`);
    expect(await inImage('/usr/local/bin/node', '--version')).toMatch(/^v24\./);
    expect(await inImage('/usr/sbin/nft', '--version')).toContain('nftables');
  });

  test("loads the operator's cluster code, whose packages depend on the order of imports", async () => {
    const folder = '/app/dist/cli';
    const file = readdirSync(join(root, folder)).find((name) =>
      read(folder, name).includes('\n// cli/wiring/cluster.ts'),
    );
    const script = `import('${folder}/${file}').then(() => console.log('loaded'))`;
    expect(await inImage('/usr/local/bin/node', '-e', script)).toBe('loaded\n');
  });

  test("has the console's page, where its user can read it", async () => {
    const script = "fs.readFileSync('/app/dist/console/index.html', 'utf8')";
    expect(await inImage('/usr/local/bin/node', '-p', script)).toContain('./assets/');
  });

  test('has no shell or other program', () => {
    const programs = readdirSync(root, { recursive: true }).filter((path) => /^(usr\/(local\/)?)?s?bin\/./.test(path));
    expect(programs.map((path) => basename(path)).sort()).toEqual(['nft', 'node', 'portcullis']);
  });

  test('lets its user write only to /tmp', () => {
    const isWritable = (stats) => !stats.isSymbolicLink() && (stats.uid !== 0 || (stats.mode & 0o002) !== 0);
    const paths = readdirSync(root, { recursive: true });
    expect(paths.filter((path) => isWritable(lstatSync(join(root, path))))).toEqual(['tmp']);
  });

  test("trusts Node's own authorities, and reads OpenSSL's configuration from where only root writes", async () => {
    const script = "tls.getCACertificates().length - tls.getCACertificates('extra').length";
    expect(Number(await inImage('/usr/local/bin/node', '-p', script))).toBeGreaterThan(50);
    expect(read('usr/lib/libcrypto.so.3').match(/OPENSSLDIR: "(.*?)"/)[1]).toBe('/usr/local/ssl');
  });

  test('has CA certificates and licences', () => {
    expect(read('etc/ssl/certs/ca-certificates.crt').match(/BEGIN CERTIFICATE/g).length).toBeGreaterThan(50);
    expect(read('licenses/portcullis')).toContain('Apache License');
    const fromConda = readdirSync(join(root, 'licenses/conda-forge'));
    const licenceOf = (name) =>
      read(
        'licenses/conda-forge',
        fromConda.find((file) => file.startsWith(`${name}_`)),
      );
    expect(licenceOf('nodejs')).toContain('Node.js');
    expect(licenceOf('openssl')).toContain('Apache License');
    expect(licenceOf('libstdcxx')).toContain('RUNTIME LIBRARY EXCEPTION');
    expect(read('licenses/npm-packages')).toMatch(/^==== fastify .*\(MIT\)\n\nMIT License/m);
    expect(read('licenses/console-packages')).toContain('react-dom');
    expect(readdirSync(join(root, 'licenses/debian')).join(' ')).toMatch(/libc6_.* nftables_/);
  });

  test('starts a sidecar from its own bundle, which holds no Kubernetes client', async () => {
    expect(await inImage(...config.Entrypoint, 'sidecar', '--help')).toContain('--public-key');
    const packages = read('app/dist/cli/sidecar-licences.txt');
    expect(packages).toContain('==== fastify ');
    expect(packages).not.toContain('@kubernetes');
  });
});
