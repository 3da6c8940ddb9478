import { fileURLToPath } from 'node:url';
import type { PluginFolder } from '../sidecar/plugins/catalog.ts';
import { Launcher } from '../sidecar/plugins/own/launcher.ts';
import { OWN_PLUGIN_LIMITS } from '../sidecar/plugins/own/limits.ts';
import type { GateFlags } from './flags.ts';

/** This file runs from dist/cli, in the image too. */
const HOST = new URL('../sidecar/plugins/own/host/main.js', import.meta.url);
/** The sidecar's own settings, and Node flags that would lift the heap's limit or take the debugger's port. */
const WITHHELD = /^(PORTCULLIS_|NODE_OPTIONS$)/;

export function pluginFolder({ plugins, pluginMemory }: GateFlags): PluginFolder | undefined {
  if (plugins === undefined) return undefined;
  const launcher = new Launcher({
    hostFile: fileURLToPath(HOST),
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !WITHHELD.test(name))),
    limits: { ...OWN_PLUGIN_LIMITS, memoryMib: pluginMemory ?? OWN_PLUGIN_LIMITS.memoryMib },
  });
  return { path: plugins, launcher };
}
