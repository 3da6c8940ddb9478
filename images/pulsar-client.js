import { cpSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

const PACKAGE = 'node_modules/pulsar-client';

/** Copies pulsar-client and what it depends on, if its binding is installed. Returns the native files copied. */
export function addPulsarClient(checkout, root) {
  const binding = join(checkout, PACKAGE, 'lib/binding/pulsar.node');
  if (!existsSync(binding)) {
    console.error('pulsar-client has no binding here, so the image reaches Pulsar by ws:// and wss:// only');
    return [];
  }
  // A Set's loop also visits what is added on the way.
  const folders = new Set([join(checkout, PACKAGE)]);
  for (const folder of folders) {
    cpSync(folder, join(root, 'app', relative(checkout, folder)), { recursive: true, filter: isNeeded });
    const { dependencies = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    for (const name of Object.keys(dependencies)) folders.add(locate(name, folder));
  }
  return [binding];
}

/** A binding that was compiled here leaves its objects behind. */
function isNeeded(path) {
  return !/\/pulsar-client\/(build|cmake-build-debug)$|\.(map|ts|cc|h)$/.test(path);
}

function locate(name, from) {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  if (dirname(from) === from) throw new Error(`pulsar-client needs ${name}, which is not installed`);
  return locate(name, dirname(from));
}
