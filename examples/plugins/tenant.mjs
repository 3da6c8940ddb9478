// @ts-check

/**
 * Tells the app which tenant the caller belongs to, and keeps callers out of other tenants' paths.
 *
 * @type {import('portcullis/plugin').PluginFactory}
 */
export default function tenant({ claim }, { log }) {
  if (typeof claim !== 'string') throw new TypeError('claim must name a claim of the token');

  return {
    onRequest({ request, identity, state }) {
      const own = identity?.claims[claim];
      // An app may read its paths in any case, and without their ;parameters, so this does too.
      const asked = /^\/+tenants\/+([^/]+)/i.exec(request.path.replace(/;[^/]*/g, ''))?.[1];
      if (typeof own !== 'string' || (asked !== undefined && asked !== own)) {
        log.warn('refused a caller', { asked });
        return { status: 403, headers: { 'content-type': 'text/plain' }, body: 'not your tenant\n' };
      }
      request.headers['x-tenant'] = own;
      state.tenant = own;
    },

    onResponse({ response, state }) {
      if (typeof state.tenant === 'string') response.headers['x-served-for'] = state.tenant;
    },
  };
}
