import module from 'node:module';
import type { Source } from '../messages.ts';
import { initialize, load, resolve } from './loader.ts';

/**
 * Imports the text that the sidecar read, as an ES module at its file's place. The file may have changed since,
 * and a package.json above it may say CommonJS.
 */
export function importSource(source: Source): Promise<{ default?: unknown }> {
  if ('registerHooks' in module && typeof module.registerHooks === 'function') {
    initialize(source);
    (module.registerHooks as (hooks: object) => void)({ resolve, load });
  } else {
    // Before Node 22.15, hooks need a thread of their own.
    module.register('./loader.js', import.meta.url, { data: source });
  }
  return import(source.url) as Promise<{ default?: unknown }>;
}
