// Node's module hooks. They serve the plugin's own file, and leave what it imports to Node.
import type { Source } from '../messages.ts';

type Next = (specifier: string, context: unknown) => unknown;

let served: Source | undefined;

export function initialize(source: Source): void {
  served = source;
}

export function resolve(specifier: string, context: unknown, next: Next): unknown {
  return specifier === served?.url ? { url: specifier, shortCircuit: true } : next(specifier, context);
}

export function load(url: string, context: unknown, next: Next): unknown {
  return url === served?.url ? { format: 'module', source: served.text, shortCircuit: true } : next(url, context);
}
