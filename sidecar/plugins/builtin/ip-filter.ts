import type { IpFilterConfig } from '../../../crds/plugins/ip-filter.ts';
import { compileNetworks, contains } from '../../../policy/request/address.ts';
import type { Answer, Plugin } from '../plugin.ts';

export function ipFilter({ allow, deny = [] }: IpFilterConfig): Plugin {
  const allowed = allow && compileNetworks(allow);
  const denied = compileNetworks(deny);
  return {
    onRequest({ source }): Answer | undefined {
      const passes = source && !contains(denied, source) && (!allowed || contains(allowed, source));
      return passes ? undefined : { refuse: 'denied' };
    },
  };
}
