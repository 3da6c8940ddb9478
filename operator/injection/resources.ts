import { PREFIX, type Settings } from './annotations.ts';
import type { InjectorConfig } from './config.ts';
import { Refused } from './outcome.ts';

type Resources = InjectorConfig['resources'];

const UNITS: Record<string, number> = { '': 1, m: 1e-3, k: 1e3, M: 1e6, G: 1e9, Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30 };

const PLUGINS_MIB = 256;

function amountOf(quantity = ''): number {
  const [, digits, unit = ''] = /^([\d.]+)(\D*)$/.exec(quantity) ?? [];
  return Number(digits) * (UNITS[unit] ?? Number.NaN);
}

/** Where an annotation puts a request above its limit, the one that was not annotated gives way. */
export function sidecarResources(settings: Settings, defaults: Resources): Resources {
  const { requests, limits } = structuredClone(defaults);
  // The kernel ends a whole container at its limit, so a plugin must meet its own cap first.
  const withPlugins = Math.ceil(amountOf(limits.memory) / 2 ** 20) + PLUGINS_MIB;
  if (settings.plugins && withPlugins > 0) limits.memory = `${withPlugins}Mi`;
  for (const name of ['cpu', 'memory'] as const) {
    const [request, limit] = [settings[`${name}-request`], settings[`${name}-limit`]];
    if (request) requests[name] = request;
    if (limit) limits[name] = limit;
    if (!(amountOf(requests[name]) > amountOf(limits[name]))) continue;
    if (request && limit) throw new Refused('bad_annotation', `${PREFIX}${name}-request is above ${name}-limit`);
    if (request) limits[name] = request;
    if (limit) requests[name] = limit;
  }
  return { requests, limits };
}
