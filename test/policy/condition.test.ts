import { describe, expect, it } from 'vitest';
import { compileCondition, toConditionValue } from '../../policy/condition.ts';

function context({ headers = {}, claims = {}, groups = ['staff'] } = {}) {
  return {
    request: {
      method: 'GET',
      path: '/customers/alice',
      params: new Map([['id', 'alice']]),
      host: 'shop.example.com',
      headers: new Map(Object.entries({ 'x-tier': 'gold', ...headers })),
      query: new Map([['page', '2']]),
      sourceIP: '10.0.0.1',
      time: new Date('2026-01-05T09:30:00Z'),
    },
    identity: {
      subject: 'alice',
      issuer: 'https://iam.example.com',
      roles: Object.freeze(['customer']),
      groups,
      scopes: [],
      claims: toConditionValue({ level: 2, admin: false, org: { constructor: 'x', teams: [{ id: 'a' }] }, ...claims }),
    },
    device: { id: 'phone', healthy: true, proven: false },
  };
}

function evaluate(source, given) {
  const compiled = compileCondition(source);
  expect(compiled.error).toBeUndefined();
  return compiled.condition(context(given));
}

it.each([
  ['request.params.id == identity.subject', true],
  ['request.method == "POST"', false],
  ['request.host.endsWith(".example.com") && request.sourceIP.startsWith("10.")', true],
  ['request.headers["x-tier"] == "gold" && int(request.query.page) < 3', true],
  ['request.time.getHours("Europe/Berlin") == 10', true],
  ['request.time - timestamp("2026-01-05T09:00:00Z") < duration("1h")', true],
  ['"customer" in identity.roles && size(identity.scopes) == 0', true],
  ['identity.claims.level >= 2 && identity.claims.org.constructor == "x"', true],
  ['identity.claims.org.teams.exists(team, has(team.id) && team.id in ["a", "b"])', true],
  ['identity.roles.map(role, role + "!").filter(role, role != "") == ["customer!"]', true],
  ['identity.roles.exists_one(role, cel.bind(n, size(role), n > 1 && type(n) == int))', true],
  ['request.headers.all(name, name in {"x-tier": 1} && [] != [name])', true],
  ['device.healthy && !device.proven && device.id != ""', true],
  ['identity.claims.admin', false],
  ['has(identity.claims.missing)', false],
  ['identity.claims.missing == 1 || true', true],
  ['identity.claims.missing == 1', 'error'],
  ['request.headers["absent"] != "x"', 'error'],
  ['identity.claims.level', 'error'],
  ['identity.claims.level.matches("2")', 'error'],
  ['1 / size(identity.scopes) == 0', 'error'],
])('%s gives %s', (source, expected) => {
  expect(evaluate(source)).toBe(expected);
});

it.each([
  ['identity.subjet == "a"', 'at character 10: identity has no field subjet: did you mean subject?'],
  ['has(device.helthy)', 'did you mean healthy?'],
  ['request["verb"] == "GET"', 'it has method, path'],
  ['user == "a"', 'Unknown variable: user (there are request, identity and device'],
  ['identity.subject', 'must be true or false, but its type is string'],
  ['identity.subject == 1', 'no such overload'],
  ['request.path = "/"', 'is not a valid condition, at character 14'],
  ['"X-Debug" in request.headers', 'write "x-debug"'],
  ['request.headers["X-Tier"] == "a"', 'write "x-tier"'],
  ['has(request.headers["a"])', 'write "name" in request.headers'],
  ['identity.roles.exists(request, true)', 'request is taken'],
  ['bytes(request.path).json().a == 1', 'json() is not available'],
  ['size({request.path: 1}) == 1', 'must be literals'],
  ['request.path.matches(request.host)', 'one quoted string'],
  ['matches(request.path, "a" + "b")', 'one quoted string'],
  ['request.path.matches("(?=a)")', 'not RE2'],
  ['request.path.matches("a{1000}b{1000}c{1000}")', 'too complex'],
  [`request.path.matches("${'a'.repeat(513)}")`, 'longer than 512'],
  ['[1].all(a, [1].all(b, [1].all(c, true)))', 'nest at most 2 deep'],
  [`${'('.repeat(30)}true${')'.repeat(30)}`, 'maxDepth'],
  [Array(300).fill('true').join('&&'), 'maxAstNodes'],
  [`${'!'.repeat(4000)}true`, 'is not a valid condition'],
  [' '.repeat(4097), 'longer than 4096'],
])('refuses mistake %#', (source, message) => {
  expect(compileCondition(source).error).toContain(message);
});

it('lists the parameters that it reads', () => {
  const source = 'request.params.a == request["params"]["b"] || [1].all(x, request.params.c != request.params.a)';
  expect(compileCondition(source).params).toEqual(['a', 'b', 'c']);
});

describe('getters', () => {
  class LazyRequest {
    #method = 'GET';
    get method() {
      return this.#method;
    }
    get headers() {
      throw new Error('touched');
    }
  }
  const run = (source) => compileCondition(source).condition({ request: new LazyRequest() });

  it('are touched only when the expression reaches them', () => {
    expect(run('request.method == "GET" || size(request.headers) > 0')).toBe(true);
  });

  it('give an error when they throw', () => {
    expect(run('size(request.headers) > 0')).toBe('error');
  });
});

// JavaScript's RegExp rejects (?i) at the start, so a match shows that RE2 ran.
it.each([
  'identity.subject.matches("(?i)LIC")',
  'matches(identity.subject, "(?i)^ALICE$")',
  'dyn(identity.subject).matches(r"(?i)\\pL+")',
  '[identity.subject].exists(name, name.matches("(?i)A"))',
  '[identity.subject].filter(name, matches(name, "(?i)A")).size() == 1',
  '["a"].map(name, name.matches("(?i)A"), name.matches("(?i)A"))[0]',
  'cel.bind(found, "a".matches("(?i)A"), found && "a".matches("(?i)A"))',
  '{"k": "a".matches("(?i)A")}.k',
])('matches with RE2 in %s', (source) => {
  expect(evaluate(source)).toBe(true);
});

describe('the budget', () => {
  const headers = {
    list: 'a,'.repeat(8000),
    short: 'a,'.repeat(2000),
    text: 'a'.repeat(30_000),
    half: `${'a'.repeat(15_000)}b`,
    digits: '1'.repeat(5000),
  };

  it.each([
    'request.headers.list.split(",").all(a, request.headers.list.split(",").all(b, true))',
    'cel.bind(items, request.headers.list.split(","), items.exists(a, a + "x" in items))',
    'request.headers.list.split(",").exists(a, request.headers.text.upperAscii() == a)',
    'request.headers.short.split(",").all(a, int(a) == 1 || true)',
    'request.headers.short.split(",").all(a, request.time.getHours("UTC") >= 0)',
    'request.headers.list.split(",").join(request.headers.text) == ""',
    'request.headers.text.lastIndexOf(request.headers.half) == 0',
    'request.headers.text.matches("[ab]{500}c")',
    'duration(request.headers.digits) > duration("1s") || true',
  ])('ends %s with an error', (source) => {
    expect(evaluate(source, { headers })).toBe('error');
  });

  it('leaves room for large but ordinary work', () => {
    const groups = Array.from({ length: 200 }, (_, index) => `${index}`.padStart(36, '0'));
    const given = { headers, groups, claims: { teams: groups.map((group) => `x${group}`) } };
    expect(evaluate('identity.groups.exists(group, group in identity.claims.teams)', given)).toBe(false);
    expect(evaluate('request.headers.text.contains("needle")', given)).toBe(false);
    expect(evaluate('request.headers.half.matches("^(a+)+$")', given)).toBe(false);
  });

  it('starts afresh for each request', () => {
    const { condition } = compileCondition('request.headers.text.matches("a{500}")');
    expect(condition(context({ headers }))).toBe('error');
    expect(condition(context({ headers: { text: 'a' } }))).toBe(false);
  });
});

it('converts claims of any depth without overflowing', () => {
  const deep = JSON.parse(`${'{"a":'.repeat(20_000)}1${'}'.repeat(20_000)}`);
  expect(evaluate('has(identity.claims.deep.a.a)', { claims: { deep } })).toBe(true);
});
