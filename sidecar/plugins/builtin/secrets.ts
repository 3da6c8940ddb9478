import { readFile, realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';

const MAX_SECRET_BYTES = 256 * 1024;

/** Gives a function that reads the file afresh, less its last line break. Throws at once if there is no folder. */
export function secretReader(directory: string | undefined, name: string): () => Promise<string> {
  if (directory === undefined)
    throw new Error(
      `the file ${name} needs --plugin-secrets, or in a pod the annotation portcullis.dev/plugin-secrets`,
    );
  return async () => {
    // A mounted Secret's files are links, so links are followed, but only within the folder.
    const [folder, file] = await Promise.all([realpath(directory), realpath(join(directory, name))]);
    if (!file.startsWith(folder + sep)) throw new Error(`${name} leads out of the secrets folder`);
    const found = await stat(file);
    if (!found.isFile() || found.size > MAX_SECRET_BYTES)
      throw new Error(`${name} is not a file of at most ${MAX_SECRET_BYTES} bytes`);
    return (await readFile(file, 'utf8')).replace(/\r?\n$/, '');
  };
}
