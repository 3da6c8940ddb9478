import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { BUILTIN_SCHEMAS } from '../../crds/plugins/index.ts';
import { withGeneratedFields } from '../../crds/plugins/reference.ts';
import { formatProblem } from '../../policy/problem.ts';
import { checkSpec } from '../../policy/validate.ts';

const problemsOf = (...plugins) => checkSpec('PluginChain', { plugins }).problems.map(formatProblem);
const limit = { capacity: 1, refill: { tokens: 1, every: '1s' } };
const redis = (settings) => ({ ...limit, redis: { url: 'redis://redis.test', ...settings } });

describe("a built-in plugin's config", () => {
  it.each([
    ['cors', undefined, '.origins: is required'],
    ['cors', { origin: ['*'] }, '.origin: '],
    ['cors', { origins: ['*'], credentials: true }, '.origins: must not hold "*"'],
    ['cors', { origins: ['https://a.test/'] }, '.origins[0]: must be an origin'],
    ['cors', { origins: ['null'] }, '.origins[0]: must be an origin'],
    ['cors', { origins: ['https://a.test:443'] }, '.origins[0]: must leave out'],
    ['rate-limit', { ...limit, key: 'user' }, '.key: must be subject, ip'],
    ['rate-limit', { ...limit, key: 'header:' }, '.key: must be subject, ip'],
    ['rate-limit', { ...limit, capacity: 0 }, '.capacity: '],
    ['rate-limit', { ...limit, refill: { tokens: 1, every: 10 } }, '.refill.every: must be a duration'],
    ['rate-limit', redis({ url: 'redis://:sesame@redis.test' }), '.redis.url: must not hold a user name or password'],
    ['rate-limit', redis({ url: 'redis://redis.test?password=sesame' }), '.redis.url: may have only'],
    ['rate-limit', redis({ url: 'unix:///run/redis' }), '.redis.url: must be a URL'],
    ['rate-limit', redis({ password: 'sesame' }), '.redis.password: '],
    ['rate-limit', redis({ passwordFile: '/var/token' }), '.redis.passwordFile: must be the name'],
    ['rate-limit', redis({ passwordFile: '../token' }), '.redis.passwordFile: must be the name'],
    ['rate-limit', redis({ caFile: 'ca.pem' }), '.redis.caFile: needs a rediss'],
    ['rate-limit', redis({ timeout: '1s' }), '.redis.timeout: must be shorter'],
    ['headers', {}, ': must have request'],
    ['headers', { request: { set: { a: 'b\r\nc: d' } } }, '.request.set.a: must be printable'],
    [
      'headers',
      { request: { set: { 'X-Portcullis-Subject': 'root' } } },
      '.request.set.X-Portcullis-Subject: is not a valid name',
    ],
    ['headers', { request: { remove: ['Host'] } }, '.request: must not remove'],
    ['headers', { response: { remove: ['Content-Length'] } }, '.response.remove[0]: frames'],
    ['rewrite', { from: 'api', to: '/' }, '.from: must start with a slash'],
    ['rewrite', { from: '/a', to: '/**' }, '.to: may end in'],
    ['rewrite', { from: '/*', to: '/*' }, '.to: must not hold *'],
    ['rewrite', { from: '/a', to: '/{id}' }, '.to: has {id}'],
    ['rewrite', { from: '/a', to: '/a b' }, '.to: must be a path'],
    ['ip-filter', {}, ': must have allow'],
    ['ip-filter', { deny: ['10.0.0.0/33'] }, '.deny[0]: must be a CIDR'],
    ['body-limit', { maxBytes: '1Mi' }, '.maxBytes: '],
    ['respond', { body: 'a' }, '.status: is required'],
    ['respond', { refusals: { forbidden: {} } }, '.refusals.forbidden: must be a refusal code'],
    ['respond', { refusals: { denied: { status: 200 } } }, '.refusals.denied.status: '],
    ['ext-authz', { url: 'http://a:sesame@opa.test' }, '.url: must not hold'],
    ['ext-authz', { url: 'http://opa.test', timeout: '2s' }, '.timeout: must be shorter'],
  ])('of %s is refused for %j', (name, config, problem) => {
    const problems = problemsOf({ name: 'request-id' }, { name, config });
    expect(problems).toEqual([expect.stringContaining(`spec.plugins[1].config${problem}`)]);
    expect(problems.join()).not.toContain('sesame');
  });

  it('cannot limit by subject before anybody is known', () => {
    const problems = problemsOf({ name: 'rate-limit', phase: 'BeforeAuth', config: { ...limit, key: 'subject' } });
    expect(problems).toEqual([expect.stringContaining('config.key: cannot be subject in BeforeAuth')]);
  });

  it("is not expected of a team's own plugin, whatever its name", () => {
    expect(problemsOf({ name: 'stamp', config: { any: 1 } }, { name: 'constructor' })).toEqual([]);
  });
});

describe('the plugin reference', () => {
  const page = readFileSync(new URL('../../docs/plugin-reference.md', import.meta.url), 'utf8');

  it('is what the schemas generate: run `npm run generate`', () => {
    expect(page).toBe(withGeneratedFields(page));
    for (const name of Object.keys(BUILTIN_SCHEMAS)) expect(page).toContain(`from the schema of ${name} -->`);
  });

  it('has a valid example of each plugin', () => {
    const entries = [...page.matchAll(/```yaml\n(.*?)```/gs)].flatMap(([, text]) => parse(text));
    expect(new Set(entries.map(({ name }) => name))).toEqual(new Set(Object.keys(BUILTIN_SCHEMAS)));
    expect(problemsOf(...entries)).toEqual([]);
  });
});
