import { readFileSync } from 'node:fs';
import { z } from 'zod';

/** This file runs from dist/cli. */
const manifest = new URL('../../package.json', import.meta.url);

export function packageVersion(): string {
  return z.object({ version: z.string() }).parse(JSON.parse(readFileSync(manifest, 'utf8'))).version;
}
