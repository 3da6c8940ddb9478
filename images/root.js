// node images/root.js FOLDER PREFIX: lays out the image's file system in FOLDER, by way of a Node installed in PREFIX.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { npmLicences } from '../scripts/licences.js';
import { bundle, CONSOLE, ENTRY } from './bundle.js';
import { addFile, addText, librariesOf } from './files.js';
import { addDebianLicences } from './licences.js';
import { addNode } from './node.js';
import { addPulsarClient } from './pulsar-client.js';

const NFT = '/usr/sbin/nft';
const [root, prefix] = process.argv.slice(2);
const checkout = join(import.meta.dirname, '..');

const node = addNode(root, prefix);
addFile(root, NFT);
const packages = await bundle(checkout, root);
symlinkSync(ENTRY, join(root, 'usr/local/bin/portcullis'));
const bindings = addPulsarClient(checkout, root);
// A process loads one library of a name, and Node needs its own, which are the newer.
const libraries = librariesOf([node.binary, NFT, ...bindings]).filter(
  (path) => !node.libraryNames.includes(basename(path)),
);
for (const library of libraries) addFile(root, library);

// Node's own list, because this machine's may hold private authorities.
addText(
  root,
  '/etc/ssl/certs/ca-certificates.crt',
  execFileSync(node.binary, ['-p', 'tls.rootCertificates.join("\\n")']),
);
addText(root, '/etc/nsswitch.conf', 'hosts: files dns\n');
// nft looks protocols up by name.
addText(root, '/etc/protocols', 'icmp 1\ntcp 6\nudp 17\nipv6-icmp 58\nsctp 132\n');
addText(root, '/etc/passwd', 'root:x:0:0::/:/sbin/nologin\nportcullis:x:65532:65532::/:/sbin/nologin\n');
addText(root, '/etc/group', 'root:x:0:\nportcullis:x:65532:\n');
mkdirSync(join(root, 'tmp'));
chmodSync(join(root, 'tmp'), 0o1777);

addFile(root, join(checkout, 'LICENSE'), '/licenses/portcullis');
addText(root, '/licenses/npm-packages', npmLicences(packages));
addFile(root, join(root, CONSOLE, 'licences.txt'), '/licenses/console-packages');
addDebianLicences(root, [NFT, ...libraries]);
// Debian's files refer to these in place of quoting them.
cpSync('/usr/share/common-licenses', join(root, 'usr/share/common-licenses'), {
  recursive: true,
  verbatimSymlinks: true,
});
