import type { BodyLimitConfig } from '../../../crds/plugins/body-limit.ts';
import type { Answer, Plugin } from '../plugin.ts';

export function bodyLimit({ maxBytes }: BodyLimitConfig): Plugin {
  return {
    onRequest(passage): Answer | undefined {
      if (Number(passage.headers.get('content-length')) > maxBytes) return { refuse: 'body_too_large' };
      passage.limitBody(maxBytes);
      return undefined;
    },
  };
}
