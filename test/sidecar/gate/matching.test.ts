import { describe, expect, it } from 'vitest';
import { deny, gateWith, NO_AUTH, open, paths, policy } from './harness.ts';

const passes = async (rules, request, spec) =>
  (await gateWith(policy(rules, { ...NO_AUTH, ...spec })).code(request)) === 'ok';
const readings = async (match, request, spec) => ({
  allows: await passes([open({ match })], request, spec),
  denies: !(await passes([open(), deny({ match })], request, spec)),
});

describe('paths', () => {
  it.each([
    ['/', '/', true, true],
    ['/', '/a', false, false],
    ['/exact', '/exact/', true, true],
    ['/exact/', '/exact', true, true],
    ['/exact', '/exact?x=/y', true, true],
    ['/exact', '/exact/a', false, false],
    ['/a/{id}', '/a/1', true, true],
    ['/a/{id}', '/a/', false, false],
    ['/a/*', '/a/1', true, true],
    ['/a/*', '/a/1/2', false, false],
    ['/test/**', '/test', true, true],
    ['/test/**', '/test/a/b', true, true],
    ['/test/**', '/testing', false, false],
    ['/admin', '/ADMIN', false, true],
    ['/Admin', '/admin', false, true],
    ['/users', '/u%C5%BFers', false, true],
    ['/admin', '/%61dmin', true, true],
    ['/admin', '//x/%2e%2E/./admin', true, true],
    ['/docs/**', '/docs/../admin', false, false],
    ['/café', '/caf%c3%a9', true, true],
    ['/a@b', '/a%40b', true, true],
    ['/admin', '/admin;x=1', false, true],
    ['/admin/**', '/;x/admin', false, true],
    ['/docs/**', '/docs/a;v=1', true, true],
    ['/docs/*', '/docs/;v=1', false, true],
    ['/admin', 'http://shop.example.com/admin', true, true],
  ])('%s on %s: allows %s, denies %s', async (pattern, path, allows, denies) => {
    expect(await readings({ paths: [pattern] }, { path })).toEqual({ allows, denies });
  });

  it('tests a condition in both readings of a path with parameters', async () => {
    const rule = { ...paths('/u/{id}'), when: 'request.params.id == "alice"' };
    expect(await passes([open(rule)], { path: '/u/alice;x' })).toBe(false);
    expect(await passes([open(), deny(rule)], { path: '/u/alice;x' })).toBe(false);
  });

  it.each([
    ['/a//b/./c/../%7Ed/?q=%2f..//%zz&&', '/a/b/~d/?q=%2f..//%zz&&'],
    ['/../../a', '/a'],
    ['/a;v=1/b%20c?', '/a;v=1/b%20c?'],
    ['/%252F', '/%252F'],
    ['http://shop.example.com?x', '/?x'],
  ])('forwards %s as %s', async (path, target) => {
    expect((await gateWith(policy([open()])).forwarded({ path })).target).toBe(target);
  });

  it.each([
    ...['/api/vhosts/%2F/permissions', '/a%2fb', '/a%5Cb', '/a%5cb', '/a\\b', '/a%00', '/a/..;/b', '/a/%2e%2e;x/b'],
    ...['/a/.;/b', '/a/..%3B/b', '/a%', '/a%2', '/a%zz', '/%%32%46', '/%c0%ae', '/a#b', '/a?b#c', '/a b', '*', 'a'],
    ...['/a/..;/../b', '/a%2Fb/../c', 'http://other.example.com/a'],
  ])('answers 400 to %s', async (path) => {
    expect(await gateWith(policy([open()])).code({ path })).toBe('bad_request');
  });
});

describe('allowEncodedSlashes', () => {
  const spec = { allowEncodedSlashes: true };

  it('lets %2F through intact, as part of one segment', async () => {
    const path = '/api/vhosts/%2F/permissions';
    const { forwarded } = gateWith(policy([open(paths('/api/vhosts/{name}/permissions'))], spec));
    expect((await forwarded({ path })).target).toBe(path);
  });

  it.each(['/admin%2Fusers', '/%2fadmin/users', '/admin;x%2Fusers', '/admin%2F;x/users'])(
    'shows %s to Deny rules decoded',
    async (path) => {
      expect(await readings({ paths: ['/admin/users'] }, { path }, spec)).toEqual({ allows: false, denies: true });
    },
  );

  it.each(['/a/..%2Fb', '/a%2F%2e%2e%2Fb', '/a%2F.', '/a%2F..;x/b', '/a%2F../../b', '/a%5Cb'])(
    'still refuses %s',
    async (path) => {
      expect(await gateWith(policy([open()], spec)).code({ path })).toBe('bad_request');
    },
  );

  it('does not widen the rules of another policy', async () => {
    const { code } = gateWith([
      policy([open(paths('/a/*'))], NO_AUTH),
      policy([open(paths('/b'))], { ...NO_AUTH, ...spec }),
    ]);
    expect(await code({ path: '/a/x%2Fy' })).toBe('denied');
  });
});

describe('other fields', () => {
  it.each([
    [{ methods: ['GET'] }, { method: 'HEAD' }, true],
    [{ methods: ['HEAD'] }, { method: 'GET' }, false],
    [{ methods: ['PUT', 'POST'] }, { method: 'POST' }, true],
    [{ methods: ['GET'], paths: ['/a'] }, { path: '/b' }, false],
    [{ ports: [3000] }, { host: 'a:8080' }, true],
    [{ ports: [8080] }, { host: 'a:8080' }, false],
    [{ hosts: ['*.example.com'] }, { host: 'a.example.com:443' }, true],
    [{ hosts: ['*.example.com'] }, { host: 'a.b.example.com' }, true],
    [{ hosts: ['*.example.com'] }, { host: 'example.com' }, false],
    [{ hosts: ['*.example.com'] }, { host: 'badexample.com' }, false],
    [{ hosts: ['Shop.example.com'] }, { host: 'sHOP.example.com.:80' }, true],
    [{ hosts: ['[::1]'] }, { host: '[::1]:80' }, true],
    [{ sourceCIDRs: ['10.0.0.0/8'] }, { peer: '::ffff:10.1.2.3' }, true],
    [{ sourceCIDRs: ['fd00::/8'] }, { peer: 'fd00::1' }, true],
    [{ sourceCIDRs: ['fd00::/8'] }, { peer: '10.1.2.3' }, false],
    [{ sourceCIDRs: ['10.0.0.0/8'] }, { headers: ['X-Forwarded-For', '10.1.2.3'] }, false],
  ])('%j on %j: %s', async (match, request, matches) => {
    expect(await readings(match, request)).toEqual({ allows: matches, denies: matches });
  });

  it.each([{ host: 'a@b' }, { host: 'a, b' }, { host: 'a:b' }, { headers: ['host', 'b'] }])(
    'answers 400 to %j',
    async (request) => {
      expect(await gateWith(policy([open()])).code(request)).toBe('bad_request');
    },
  );
});

describe('trustedProxies', () => {
  const spec = { trustedProxies: ['10.0.0.0/8', '198.51.100.0/24'] };
  const match = { sourceCIDRs: ['203.0.113.7/32', '2001:db8::/32'] };

  it.each([
    ['10.0.0.1', ['203.0.113.7, 198.51.100.2, 10.0.0.2'], true, true],
    ['10.0.0.1', ['203.0.113.7', '198.51.100.2'], true, true],
    ['10.0.0.1', ['junk, 203.0.113.7:4711'], true, true],
    ['10.0.0.1', ['[2001:db8::1]:4711'], true, true],
    ['10.0.0.1', ['203.0.113.7, 192.0.2.9'], false, false],
    ['192.0.2.9', ['203.0.113.7'], false, false],
    ['10.0.0.1', [], false, false],
    ['10.0.0.1', ['203.0.113.7, unknown'], false, true],
  ])('from %s with %j: allows %s, denies %s', async (peer, lines, allows, denies) => {
    const headers = lines.flatMap((line) => ['X-Forwarded-For', line]);
    expect(await readings(match, { peer, headers }, spec)).toEqual({ allows, denies });
  });

  it('holds for its own policy alone', async () => {
    const { code } = gateWith([
      policy([open({ match })], NO_AUTH),
      policy([open(paths('/b'))], { ...NO_AUTH, ...spec }),
    ]);
    expect(await code({ peer: '10.0.0.1', headers: ['X-Forwarded-For', '203.0.113.7'] })).toBe('denied');
  });
});
