import { describe, expect, it } from 'vitest';
import {
  allow,
  clusterPolicy,
  deny,
  gateWith,
  iam,
  jwt,
  NO_AUTH,
  NOW,
  NOW_S,
  open,
  partner,
  paths,
  policy,
  token,
} from './harness.ts';

const contractors = deny({ subjects: { groups: ['contractors'] } });
const contractor = { groups: ['contractors'] };

describe('rules', () => {
  const both = { roles: ['a', 'b'], groups: ['g'] };
  it.each([
    ['a Deny wins over an earlier Allow', [allow(), contractors], contractor, 'denied'],
    ['a Deny wins over a later Allow', [contractors, allow()], contractor, 'denied'],
    ['a Deny that misses changes nothing', [contractors, allow()], {}, 'ok'],
    ['no matching Allow denies', [allow(paths('/other'))], {}, 'denied'],
    ['an Allow without subjects needs a caller', [allow()], undefined, 'unauthenticated'],
    ['anonymous: false needs a caller', [allow({ subjects: { anonymous: false } })], undefined, 'unauthenticated'],
    ['a Deny without subjects covers the anonymous', [open(), deny()], undefined, 'denied'],
    ['a Deny without subjects covers callers', [open(), deny()], {}, 'denied'],
    ['a Deny with subjects spares the anonymous', [open(), contractors], undefined, 'ok'],
    ['a Deny with subjects holds on an open route', [open(), contractors], contractor, 'denied'],
    ['anonymous covers callers', [open()], {}, 'ok'],
    ['items are OR', [allow({ subjects: both })], { roles: ['b'], groups: ['x', 'g'] }, 'ok'],
    ['fields are AND', [allow({ subjects: both })], { roles: ['a', 'b'] }, 'denied'],
    ['users match', [allow({ subjects: { users: ['bob', 'alice'] } })], {}, 'ok'],
    ['users are exact', [allow({ subjects: { users: ['Alice'] } })], {}, 'denied'],
    [
      'scopes take a superset',
      [allow({ subjects: { scopes: ['read', 'write'] } })],
      { scope: 'read write update' },
      'ok',
    ],
    ['scopes need all', [allow({ subjects: { scopes: ['read', 'write'] } })], { scope: 'read' }, 'denied'],
    ['a required device', [allow({ device: { required: true } })], { device_id: 'd1' }, 'ok'],
    ['a missing device', [allow({ device: { required: true } })], {}, 'denied'],
    ['an unreadable list misses an Allow', [allow({ subjects: { groups: ['g'] } })], { groups: ['g', {}] }, 'denied'],
    ['an unreadable list hits a Deny', [allow(), contractors], { groups: { a: 1 } }, 'denied'],
  ])('%s', async (_, rules, as, expected) => {
    expect(await gateWith(policy(rules)).code({ as })).toBe(expected);
  });

  it('denies without a 401 where the pod has no authentication', async () => {
    expect(await gateWith(policy([allow()], NO_AUTH)).code({ as: {} })).toBe('denied');
  });

  it.each([
    [undefined, 'ok'],
    [{}, 'ok'],
    [{ matchLabels: { app: 'orders' } }, 'ok'],
    [{ matchLabels: { app: 'orders', tier: 'web' } }, 'denied'],
    [{ matchExpressions: [{ key: 'app', operator: 'In', values: ['cart', 'orders'] }] }, 'ok'],
    [{ matchExpressions: [{ key: 'app', operator: 'NotIn', values: ['orders'] }] }, 'denied'],
    [{ matchExpressions: [{ key: 'tier', operator: 'NotIn', values: ['web'] }] }, 'ok'],
    [{ matchExpressions: [{ key: 'tier', operator: 'Exists' }] }, 'denied'],
    [{ matchExpressions: [{ key: 'tier', operator: 'DoesNotExist' }] }, 'ok'],
  ])('selector %j gives %s', async (selector, expected) => {
    expect(await gateWith(policy([open()], { selector })).code()).toBe(expected);
  });
});

describe('several policies', () => {
  const partnerToken = (claims) => partner.token(NOW, claims);
  const partners = (rules, spec) => policy(rules, { ...jwt(partner.provider()), ...spec });
  const lends = [allow(paths('/elsewhere'))];

  it.each([
    ['an Allow admits only its own identities', [policy([allow()]), partners(lends)], 'denied'],
    ['a policy without authentication borrows', [policy([allow()], NO_AUTH), partners(lends)], 'ok'],
    ['but not from an Audit policy', [policy([allow()], NO_AUTH), partners(lends, { mode: 'Audit' })], 'denied'],
    [
      'nor from another pod',
      [policy([allow()], NO_AUTH), partners(lends, { selector: { matchLabels: { app: 'cart' } } })],
      'denied',
    ],
    [
      'nor from a cluster policy',
      [policy([allow()], NO_AUTH), clusterPolicy(lends, jwt(partner.provider()))],
      'denied',
    ],
    ['a cluster policy never borrows', [clusterPolicy([allow()], NO_AUTH), partners(lends)], 'denied'],
    ['a team cannot override a cluster Deny', [partners([allow()]), clusterPolicy([deny()], NO_AUTH)], 'denied'],
    ['nor go around it with its own issuer', [partners([allow()]), clusterPolicy([contractors])], 'denied'],
    [
      'nor mint the role that it spares',
      [partners([allow()]), clusterPolicy([deny({ when: '!("admin" in identity.roles)' })])],
      'denied',
    ],
  ])('%s', async (_, resources, expected) => {
    expect(await gateWith(resources).code({ bearer: partnerToken({ ...contractor, roles: ['admin'] }) })).toBe(
      expected,
    );
  });

  it('reads a token by each policy’s own claims', async () => {
    const team = policy([allow()], jwt(iam.provider({ claims: { groups: '/nothing' } })));
    const { code } = gateWith([team, clusterPolicy([contractors])]);
    expect([await code({ as: {} }), await code({ as: contractor })]).toEqual(['ok', 'denied']);
  });

  it('shows a token in another policy’s location to Deny rules, and not to Allow rules', async () => {
    const byCookie = (rules) =>
      policy(rules, jwt(iam.provider({ from: [{ cookie: 't' }], claims: { groups: '/no' } })));
    const headers = ['Cookie', `t=${token(contractor)}`];
    expect(await gateWith([byCookie([allow()]), clusterPolicy([contractors])]).code({ headers })).toBe('denied');
    expect(await gateWith([byCookie(lends), policy([allow()])]).code({ headers })).toBe('denied');
  });

  it('does not let an outage of its keys blind a Deny rule', async () => {
    const remote = iam.provider({ jwks: undefined, jwksUri: 'https://iam.example.com/keys' });
    const { code } = gateWith([policy([allow()]), clusterPolicy([contractors], jwt(remote))]);
    expect(await code({ as: contractor })).toBe('keys_unavailable');
  });

  it.each([
    ['is sound', { sub: 'carol' }, 'ok'],
    ['is hit by a Deny rule', contractor, 'denied'],
    ['is hit by an event', { sub: 'bob' }, 'user_blocked'],
    ['is on an unhealthy device', { device_id: 'd1' }, 'device_unhealthy'],
    ['has expired', { exp: NOW_S - 60 }, 'token_expired'],
  ])('beside a good credential, one that %s', async (_, claims, expected) => {
    const { code, post } = gateWith(policy([allow(), contractors]));
    post({ type: 'USER_BLOCKED', user: 'bob' }, { type: 'DEVICE_UNHEALTHY', device: 'd1' });
    expect(await code({ as: {}, headers: ['Authorization', `Bearer ${token(claims)}`] })).toBe(expected);
    expect(await code({ as: claims, headers: ['Authorization', `Bearer ${token()}`] })).toBe(expected);
  });

  it('does not pool the claims of two credentials', async () => {
    const { code } = gateWith(policy([allow({ subjects: { roles: ['a'], groups: ['g'] } })]));
    const headers = ['Authorization', `Bearer ${token({ groups: ['g'] })}`];
    expect(await code({ as: { roles: ['a'] }, headers })).toBe('denied');
  });

  it('answers stale only for the Allow rules of the policy that is too old', async () => {
    const { code, state } = gateWith([policy([allow()], { maxStaleness: '5m' }), policy([allow(paths('/lax'))])]);
    state.ageMs = 300_000;
    expect(await code({ as: {} })).toBe('ok');
    state.ageMs++;
    expect([await code({ as: {} }), await code({ as: {}, path: '/lax' })]).toEqual(['stale', 'ok']);
  });

  it('judges by the policies that are current once the signature is checked', async () => {
    const { code, publish } = gateWith(policy([allow()]));
    const pending = code({ as: {} });
    publish([policy([deny()])]);
    expect(await pending).toBe('denied');
  });
});

describe('conditions', () => {
  const request = {
    method: 'POST',
    path: '/x/../customers/%61lice?page=2',
    host: 'Shop.Example.com:443',
    headers: ['X-Tier', 'gold'],
    as: { roles: 'r', groups: ['g'], scope: 'a b', device_id: 'd1', org: { id: 'acme' } },
  };
  it.each([
    'request.method == "POST" && request.path == "/customers/alice" && request.host == "shop.example.com"',
    'request.params.id == identity.subject',
    'request.headers["x-tier"] == "gold" && request.query.page == "2" && request.sourceIP == "192.0.2.1"',
    'request.time == timestamp("2026-01-01T00:00:00Z")',
    'identity.issuer == "https://iam.example.com" && identity.claims.org.id == "acme"',
    'identity.roles == ["r"] && identity.groups == ["g"] && identity.scopes == ["a", "b"]',
    'device.id == "d1" && device.healthy && !device.proven',
  ])('%s', async (when) => {
    const rule = (condition) => policy([allow({ ...paths('/customers/{id}'), when: condition })]);
    expect(await gateWith(rule(when)).code(request)).toBe('ok');
    expect(await gateWith(rule(`!(${when})`)).code(request)).toBe('denied');
  });

  it('gives an anonymous caller empty fields', async () => {
    const when = `identity.subject + identity.issuer + device.id == "" && !device.healthy &&
      size(identity.roles) + size(identity.groups) + size(identity.scopes) + size(identity.claims) == 0`;
    expect(await gateWith(policy([open({ when })])).code()).toBe('ok');
  });

  it('makes an Allow rule miss and a Deny rule hit on an error', async () => {
    const when = 'identity.claims.missing == "x"';
    expect(await gateWith(policy([allow({ when })])).code({ as: {} })).toBe('denied');
    expect(await gateWith(policy([allow(), deny({ when })])).code({ as: {} })).toBe('denied');
    expect(await gateWith(policy([allow(), deny({ when })])).code({ as: { missing: 'y' } })).toBe('ok');
  });

  it('does not take one value of a repeated parameter for the whole', async () => {
    const { code } = gateWith(policy([allow({ when: 'request.query.user == identity.subject' })]));
    expect(await code({ as: {}, path: '/?user=alice&user=bob' })).toBe('denied');
    expect(await code({ as: {}, path: '/?user=bob&user=alice' })).toBe('denied');
  });
});
