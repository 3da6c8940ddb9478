// node --test examples/plugins/tenant.test.mjs
import assert from 'node:assert/strict';
import { test } from 'node:test';
import tenant from './tenant.mjs';

const tools = { log: { warn() {} } };
const plugin = tenant({ claim: 'org' }, tools);
const visit = (path, claims) => ({
  request: { path, headers: { 'x-tenant': 'forged' } },
  identity: claims && { claims },
  state: {},
  response: { status: 200, headers: {} },
});

await test("the app and the caller are told the token's tenant", () => {
  const context = visit('/tenants/acme/orders', { org: 'acme' });
  assert.equal(plugin.onRequest(context), undefined);
  plugin.onResponse(context);
  assert.equal(context.request.headers['x-tenant'], 'acme');
  assert.equal(context.response.headers['x-served-for'], 'acme');
});

await test("another tenant's path, and a caller with no tenant, are refused", () => {
  for (const context of [visit('/Tenants/other', { org: 'acme' }), visit('/orders', {}), visit('/orders')]) {
    assert.equal(plugin.onRequest(context).status, 403);
  }
});

await test('a config with no claim is refused', () => {
  assert.throws(() => tenant({}, tools), /claim/);
});
