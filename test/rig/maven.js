import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheDirectory, findOnPath, runProcess } from './support.js';

const FETCH_TIMEOUT_MS = 20 * 60_000;

/** The jars of a server, as listed by the pom.xml in the folder of its name. */
export function mavenJars(title, version) {
  const name = title.toLowerCase();
  const directory = join(cacheDirectory, `${name}-${version}`);
  const doneMarker = join(directory, '.complete');
  return {
    /** Why the server cannot run on this machine, or undefined if it can. */
    missing() {
      if (!findOnPath('java')) return `${title} needs Java 17 or later, and java is not on PATH`;
      if (!existsSync(doneMarker) && !findOnPath('mvn'))
        return `${title} is fetched with Maven, and mvn is not on PATH`;
      return undefined;
    },

    /** Fetches the jars unless the cache has them, and gives their directory. */
    async prepare() {
      if (existsSync(doneMarker)) return directory;
      const args = [
        '--quiet',
        '--batch-mode',
        `--file=${fileURLToPath(new URL(`${name}/pom.xml`, import.meta.url))}`,
        `-D${name}.version=${version}`,
        '-DincludeScope=runtime',
        `-DoutputDirectory=${directory}`,
        'dependency:copy-dependencies',
      ];
      const { code, stdout, stderr } = await runProcess('mvn', args, { timeoutMs: FETCH_TIMEOUT_MS });
      if (code !== 0) throw new Error(`Maven could not fetch ${title} ${version}:\n${(stdout + stderr).slice(-4000)}`);
      await writeFile(doneMarker, '');
      return directory;
    },
  };
}
