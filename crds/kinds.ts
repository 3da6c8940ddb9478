import { type AccessPolicySpec, accessPolicySpec } from './access-policy.ts';
import { type PluginChainSpec, pluginChainSpec } from './plugin-chain.ts';

export interface Specs {
  AccessPolicy: AccessPolicySpec;
  PluginChain: PluginChainSpec;
}
export type Kind = keyof Specs;

export const KINDS = {
  AccessPolicy: {
    plural: 'accesspolicies',
    shortNames: ['ap'],
    description: 'Says who may send which requests to the pods that it selects.',
    spec: accessPolicySpec,
  },
  PluginChain: {
    plural: 'pluginchains',
    shortNames: ['pchain'],
    description: 'Lists the plugins that run around the access decision on the pods that it selects.',
    spec: pluginChainSpec,
  },
} as const;

export const KIND_NAMES: readonly Kind[] = ['AccessPolicy', 'PluginChain'];

export function isKind(name: unknown): name is Kind {
  return KIND_NAMES.some((kind) => kind === name);
}
