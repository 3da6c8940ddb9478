import { afterAll, beforeAll, expect, it } from 'vitest';
import { opaMissing, startOpa } from '../../../rig/opa.js';
import { describeWith } from '../../../rig/requires.ts';
import { after, gateWithPlugins } from './harness.ts';

const REGO = `package envoy.authz

import input.attributes.request.http

default allow := false

claims := io.jwt.decode(trim_prefix(http.headers.authorization, "Bearer "))[1]

allow if {
  http.method == "GET"
  http.host == "shop.example.com"
  input.parsed_path == ["people", claims.sub]
  input.parsed_query.view == ["a b", "c"]
  net.cidr_contains("192.0.2.0/24", input.attributes.source.address.socketAddress.address)
}

admins if "admin" in input.identity.roles

default result := {"allowed": false, "http_status": 402, "body": "Pay first", "headers": {"x-why": "unpaid"}}

result := {
  "allowed": true,
  "headers": {"x-plan": "paid", "x-portcullis-subject": "root"},
  "request_headers_to_remove": ["Authorization"],
  "response_headers_to_add": {"x-checked": ["a", "b"]},
} if input.identity.claims.paid

conflict := true if http.method

conflict := false if http.path
`;

describeWith(opaMissing())('ext-authz with OPA', () => {
  let opa;
  beforeAll(async () => {
    opa = await startOpa([REGO]);
  });
  afterAll(() => opa?.stop());
  const asking = (rule) => gateWithPlugins([after('ext-authz', { url: `${opa.url}/v1/data/envoy/authz/${rule}` })]);

  it('runs Rego that was written for Envoy', async () => {
    const own = { path: '/people/al%20ice?view=a+b&view=c', as: { sub: 'al ice' } };
    const others = [{ as: {} }, { method: 'POST' }, { peer: '198.51.100.1' }].map((change) => ({ ...own, ...change }));
    expect(await asking('allow').statuses(own, ...others)).toEqual([200, 403, 403, 403]);
  });

  it('shows the roles as they are now, and refuses where a rule is undefined', async () => {
    const { statuses, post } = asking('admins');
    const admin = { as: { roles: ['admin'] } };
    expect(await statuses(admin, { as: {} }, {})).toEqual([200, 403, 403]);
    post({ type: 'ROLE_UPDATED', user: 'alice', roles: ['guest'] });
    expect(await statuses(admin)).toEqual([403]);
  });

  it('applies a result that is an object, but lets it name no identity', async () => {
    const { send } = asking('result');
    const { app, headers } = await send({ as: { paid: true }, headers: ['X-Plan', 'forged'] });
    expect(app.headers).toEqual({ host: 'shop.example.com', 'x-plan': 'paid' });
    expect(headers).toEqual({ 'x-checked': 'a, b' });
    expect(await send({ as: {} })).toMatchObject({ status: 402, body: 'Pay first', headers: { 'x-why': 'unpaid' } });
  });

  it('fails closed on an error in the policy, and with OPA gone', async () => {
    expect((await asking('conflict').send()).code).toBe('authz_unavailable');
    await opa.stop();
    expect((await asking('admins').send({ as: { roles: ['admin'] } })).code).toBe('authz_unavailable');
  });
});
