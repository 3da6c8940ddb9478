import { describe, expect, it } from 'vitest';
import { before, gateWithPlugins } from './harness.ts';

const SHOP = 'https://shop.example.com';
const cors = (config) => gateWithPlugins([before('cors', { origins: [SHOP], ...config })]);
const from = (origin, rest) => ({ headers: ['Origin', origin], ...rest });
const preflight = (origin) => ({
  method: 'OPTIONS',
  path: '/orders',
  headers: [
    'Origin',
    origin,
    'Access-Control-Request-Method',
    'PUT',
    'Access-Control-Request-Headers',
    'authorization',
  ],
});

describe('cors', () => {
  it('answers a preflight that has no token', async () => {
    expect(await cors({ credentials: true }).send(preflight(SHOP))).toEqual({
      status: 204,
      code: 'answered',
      body: '',
      headers: {
        'access-control-allow-origin': SHOP,
        'access-control-allow-credentials': 'true',
        'access-control-allow-methods': 'GET, HEAD, POST, PUT, PATCH, DELETE',
        'access-control-allow-headers': 'authorization',
        'access-control-max-age': '600',
        vary: 'Access-Control-Request-Method, Access-Control-Request-Headers, Origin',
      },
    });
  });

  it('allows only the listed methods and headers', async () => {
    const { headers } = await cors({ methods: ['GET'], headers: ['X-A', 'X-B'] }).send(preflight(SHOP));
    expect(headers).toMatchObject({
      'access-control-allow-methods': 'GET',
      'access-control-allow-headers': 'X-A, X-B',
    });
    expect(headers).not.toHaveProperty('access-control-allow-credentials');
  });

  it('refuses a preflight from elsewhere, and leaves any other OPTIONS to the policy', async () => {
    const requests = [preflight('https://other.example.com'), from(SHOP, { method: 'OPTIONS', path: '/orders' })];
    expect(await cors().statuses(...requests)).toEqual([403, 401]);
  });

  it.each([
    [200, { path: '/open' }],
    [401, { path: '/orders' }],
    [403, { path: '/closed', as: {} }],
  ])('lets a page read a %i', async (status, request) => {
    const headers = { 'access-control-allow-origin': SHOP, 'access-control-expose-headers': 'ETag', vary: 'Origin' };
    expect(await cors({ exposeHeaders: ['ETag'] }).send(from(SHOP, request))).toMatchObject({ status, headers });
  });

  it.each([
    ['https://a.example.com', true],
    ['https://a.b.example.com', true],
    ['https://example.com', false],
    ['https://.example.com', false],
    ['https://notexample.com', false],
    ['http://a.example.com', false],
    ['https://a.example.com:8443', false],
    ['https://a.example.com.other.test', false],
    ['https://other.test/.example.com', false],
    ['null', false],
  ])('takes %s for a subdomain: %s', async (origin, allowed) => {
    const { headers } = await cors({ origins: ['https://*.example.com'] }).send(from(origin));
    expect(headers['access-control-allow-origin']).toBe(allowed ? origin : undefined);
  });

  it('overrules the app, and adds to its Vary even without an Origin', async () => {
    const headers = ['Access-Control-Allow-Origin', '*', 'Access-Control-Allow-Credentials', 'true', 'Vary', 'Accept'];
    expect((await cors().send({}, { headers })).headers).toEqual({ vary: 'Accept, Origin' });
    expect((await cors().send({}, { headers: ['Vary', 'origin'] })).headers).toEqual({ vary: 'origin' });
  });

  it('gives every origin the same answer with *', async () => {
    expect((await cors({ origins: ['*'] }).send(from(SHOP))).headers).toEqual({ 'access-control-allow-origin': '*' });
  });
});
