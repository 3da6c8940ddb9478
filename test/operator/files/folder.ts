import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export const options = { defaultNamespace: 'shop', operatorNamespace: 'portcullis-system' };

export const policy = (name = 'orders') => `apiVersion: portcullis.dev/v1alpha1
kind: AccessPolicy
metadata:
  name: ${name}
spec:
  rules:
    - name: public
      action: Allow
      subjects: {anonymous: true}
    - name: no-contractors
      action: Deny
      subjects: {groups: [Außendienst 🚧]}
`;

/** A folder with these files, which is removed after the test. */
export function folderWith(files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'portcullis-files-'));
  onTestFinished(() => rmSync(root, { recursive: true, force: true }));
  const path = (name) => join(root, name);
  function write(name, content) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
  }
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { root, path, write };
}

export const namesIn = (readings) => readings.flatMap(({ resources }) => resources.map(({ name }) => name));
