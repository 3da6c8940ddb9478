import { existsSync } from 'node:fs';

const IPV4 = { node: '10.200.0.1', pods: '10.244.0.0/24', services: '10.96.0.0/16' };
const IPV6 = { node: 'fd00:200::1', pods: 'fd00:244::/64', services: 'fd00:96::/112' };

export const DUAL_STACK = existsSync('/proc/net/if_inet6');
export const NODE_IP = IPV4.node;
export const API_SERVICE_IP = '10.96.0.1';
/** The one name that the cluster's DNS knows. */
export const NODE_NAME = 'node.rig.test';

/** `node`, `pods` or `services`, in each family that the cluster has. */
export const addresses = (kind) => (DUAL_STACK ? [IPV4[kind], IPV6[kind]] : [IPV4[kind]]);
