import { durationMs } from '../../../crds/common.ts';
import type { CorsConfig } from '../../../crds/plugins/cors.ts';
import type { Request } from '../../../policy/request/request.ts';
import type { HeaderList } from '../header-list.ts';
import type { Answer, Plugin } from '../plugin.ts';

const NO_BODY = Buffer.alloc(0);
const SUBDOMAINS = /^[a-z0-9_-]+(\.[a-z0-9_-]+)*$/;

export function cors({ origins, credentials, methods, headers, exposeHeaders, maxAge }: CorsConfig): Plugin {
  const isForAll = origins.includes('*');
  const isListed = originMatcher(origins);
  const exposed = exposeHeaders?.join(', ');
  const named = headers?.join(', ');
  const preflight = [
    ['access-control-allow-methods', methods.join(', ')],
    ['access-control-max-age', String(Math.floor(durationMs(maxAge) / 1000))],
    ['vary', 'Access-Control-Request-Method, Access-Control-Request-Headers'],
  ].flat();

  function allowedOrigin(request: Request): string | undefined {
    if (isForAll) return '*';
    const origin = soleHeader(request, 'origin');
    return origin !== undefined && isListed(origin) ? origin : undefined;
  }

  return {
    onRequest({ original }): Answer | undefined {
      if (!isPreflight(original)) return undefined;
      if (allowedOrigin(original) === undefined) return { refuse: 'denied' };
      const allowed = named ?? original.headerValues('access-control-request-headers').join(', ');
      const all = allowed ? [...preflight, 'access-control-allow-headers', allowed] : preflight;
      return { status: 204, headers: all, body: NO_BODY };
    },

    onResponse({ original }, { headers: sent }): undefined {
      // The app's own word must not widen the list.
      sent.remove('access-control-allow-origin');
      sent.remove('access-control-allow-credentials');
      // Also without an Origin, or a cache would serve this response to a page that sent one.
      if (!isForAll) varyByOrigin(sent);
      const origin = allowedOrigin(original);
      if (origin === undefined) return;
      sent.append('access-control-allow-origin', origin);
      if (credentials) sent.append('access-control-allow-credentials', 'true');
      if (exposed) sent.append('access-control-expose-headers', exposed);
    },
  };
}

function isPreflight({ head, headerNames }: Request): boolean {
  return (
    head.method === 'OPTIONS' && headerNames.includes('origin') && headerNames.includes('access-control-request-method')
  );
}

function soleHeader({ head, headerNames }: Request, name: string): string | undefined {
  const at = headerNames.indexOf(name);
  return at < 0 || headerNames.includes(name, at + 1) ? undefined : head.headers[2 * at + 1];
}

function originMatcher(origins: readonly string[]): (origin: string) => boolean {
  const exact = new Set(origins.filter((origin) => !origin.includes('*')));
  const wildcards = origins.filter((origin) => origin.includes('*.')).map((origin) => origin.split('*'));
  return (origin) =>
    exact.has(origin) ||
    wildcards.some(
      ([scheme = '', parent = '']) =>
        origin.startsWith(scheme) &&
        origin.endsWith(parent) &&
        SUBDOMAINS.test(origin.slice(scheme.length, -parent.length)),
    );
}

function varyByOrigin(headers: HeaderList): void {
  const vary = headers.get('vary');
  if (vary === undefined) headers.append('vary', 'Origin');
  else if (!/(^|,)\s*(origin|\*)\s*(,|$)/i.test(vary)) headers.set('vary', `${vary}, Origin`);
}
