import { existsSync, readdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { waitFor } from '../support.js';

const CGROUPS = '/sys/fs/cgroup';
const list = (folder) => (existsSync(folder) ? readdirSync(folder) : []);

/** Control groups outlive the namespaces. Removes those of the containers that this containerd had. */
export async function removeCgroups(containerdRoot) {
  const ids = list(join(containerdRoot, 'io.containerd.runtime.v2.task', 'k8s.io'));
  // Version 2 has one hierarchy, and version 1 has one for each controller.
  for (const hierarchy of ['.', ...list(CGROUPS)]) {
    const parent = join(CGROUPS, hierarchy, 'k8s.io');
    for (const id of ids) await waitFor(`the processes of ${id} to end`, () => remove(join(parent, id)));
    // This fails while another cluster has containers.
    remove(parent);
  }
}

function remove(group) {
  try {
    rmdirSync(group);
    return true;
  } catch {
    return !existsSync(group);
  }
}
