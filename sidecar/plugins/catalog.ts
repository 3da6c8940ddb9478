import { createBuiltin } from './builtin/index.ts';
import type { Launcher } from './own/launcher.ts';
import { OwnPlugin } from './own/own-plugin.ts';
import type { CreatePlugin } from './plugin.ts';

export interface PluginFolder {
  path: string;
  launcher: Launcher;
}

/** Built-ins come first, so that no file can stand in for one that an administrator's chain relies on. */
export function pluginCatalog(folder: PluginFolder | undefined, secretsDirectory?: string): CreatePlugin {
  return (name, config, setting) => {
    const builtin = createBuiltin(name, config, setting, { secretsDirectory });
    if (builtin) return builtin;
    if (!folder) throw new Error(`there is no built-in plugin ${name}, and the sidecar has no plugins folder`);
    return new OwnPlugin(folder.path, name, { ...setting, config, launcher: folder.launcher });
  };
}
