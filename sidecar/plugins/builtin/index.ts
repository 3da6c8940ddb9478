import type { Plugin, PluginSetting } from '../plugin.ts';

type Create = (config: Record<string, unknown>, setting: PluginSetting) => Plugin;

const BUILTINS = new Map<string, Create>();

/** Undefined if no built-in has this name. Throws on a bad config. */
export function createBuiltin(
  name: string,
  config: Record<string, unknown>,
  setting: PluginSetting,
): Plugin | undefined {
  return BUILTINS.get(name)?.(config, setting);
}
