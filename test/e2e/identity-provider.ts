import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const CLIENT = { client_id: 'shop', client_secret: randomUUID() };
const CALLBACK = 'http://127.0.0.1/callback';
const API = 'https://orders.example.com';

/** A real OpenID provider, with its own login and sign-out pages, that tells `logoutUri` of each sign-out. */
export async function startIdentityProvider(logoutUri) {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [
      {
        ...CLIENT,
        token_endpoint_auth_method: 'client_secret_post',
        redirect_uris: [CALLBACK],
        backchannel_logout_uri: logoutUri,
        backchannel_logout_session_required: true,
      },
    ],
    jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
    cookies: { keys: [randomUUID()] },
    // By default it refuses to call loopback, where this test's operator is.
    fetch: (url, { dispatcher: _, ...options }) => fetch(url, options),
    extraTokenClaims: (_, token) => ({ sid: token.sid }),
    features: {
      backchannelLogout: { enabled: true },
      resourceIndicators: {
        defaultResource: () => API,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: 'orders', audience: 'orders', accessTokenFormat: 'jwt' }),
      },
    },
  });
  server.on('request', provider.callback());

  return {
    issuer,
    clientId: CLIENT.client_id,
    stop: () => server.close().closeAllConnections(),

    /** The authorization code flow, in a browser of its own. */
    async signIn(login) {
      const visit = browser(issuer);
      const verifier = randomUUID() + randomUUID();
      const query = new URLSearchParams({
        client_id: CLIENT.client_id,
        response_type: 'code',
        scope: 'openid orders',
        redirect_uri: CALLBACK,
        code_challenge: createHash('sha256').update(verifier).digest('base64url'),
        code_challenge_method: 'S256',
      });
      const loginPage = await visit(`/auth?${query}`);
      const consentPage = await visit(loginPage.url, { prompt: 'login', login, password: 'any' });
      const code = new URL((await visit(consentPage.url, { prompt: 'consent' })).url).searchParams.get('code');
      const grant = {
        ...CLIENT,
        grant_type: 'authorization_code',
        code,
        redirect_uri: CALLBACK,
        code_verifier: verifier,
      };
      const { access_token: accessToken } = JSON.parse((await visit('/token', grant)).text);
      return {
        accessToken,
        async signOut() {
          const [, xsrf] = /name="xsrf" value="([^"]+)"/.exec((await visit('/session/end')).text);
          await visit('/session/end/confirm', { xsrf, logout: 'yes' });
        },
      };
    },
  };
}

/** Keeps cookies, and follows redirects as long as they stay with the provider. */
function browser(origin) {
  const cookies = new Map();
  return async function visit(address, form) {
    const url = new URL(address, origin);
    if (url.origin !== origin) return { url: url.href };
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url, {
      headers,
      redirect: 'manual',
      ...(form && { method: 'POST', body: new URLSearchParams(form) }),
    });
    for (const [pair] of response.headers.getSetCookie().map((line) => line.split(';')))
      cookies.set(pair.split('=')[0], pair);
    const [text, next] = [await response.text(), response.headers.get('location')];
    if (response.status >= 400) throw new Error(`${url.pathname} answered ${response.status}: ${text.slice(-500)}`);
    return next ? visit(next) : { url: url.href, text };
  };
}
