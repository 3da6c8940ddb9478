import { expect, it } from 'vitest';
import { formatPath } from '../../policy/problem.ts';
import { checkResource } from '../../policy/validate.ts';

function faults(spec, namespace = 'shop') {
  const resource = {
    apiVersion: 'portcullis.dev/v1alpha1',
    kind: 'AccessPolicy',
    metadata: { name: 'orders', namespace },
    spec: { rules: [{ name: 'r', action: 'Allow' }], ...spec },
  };
  const { valid, problems } = checkResource(resource, { defaultNamespace: 'default', operatorNamespace: 'portcullis' });
  expect(valid === undefined).toBe(problems.length > 0);
  return problems.map(({ path }) => formatPath(path));
}

it.each([
  [{ subject: { users: ['a'] } }, 'subject'],
  [{ subjects: {} }, 'subjects'],
  [{ action: 'Deny', subjects: { anonymous: true } }, 'subjects.anonymous'],
  ...['users', 'groups', 'roles', 'scopes'].map((field) => [{ subjects: { [field]: [] } }, `subjects.${field}`]),
  ...['methods', 'paths', 'hosts', 'ports', 'sourceCIDRs'].map((field) => [
    { match: { [field]: [] } },
    `match.${field}`,
  ]),
  ...['a', '/**/a', '/a*', '/{a}/{a}', '/a?b', '/a/../b', '/%zz', '/:id'].map((path) => [
    { match: { paths: [path] } },
    'match.paths[0]',
  ]),
  ...['*', 'a:80', 'a.*.b', 'https://a'].map((host) => [{ match: { hosts: [host] } }, 'match.hosts[0]']),
  ...['10.0.0.0/33', '010.0.0.0/8', '10/8'].map((cidr) => [{ match: { sourceCIDRs: [cidr] } }, 'match.sourceCIDRs[0]']),
  [{ when: 'identity.subject ==' }, 'when'],
  [{ when: 'request.params.id == "a"' }, 'when'],
  [{ device: { proof: 'mTLS' } }, 'device.proof'],
])('refuses a rule with %j', (rule, field) => {
  expect(faults({ rules: [{ name: 'r', action: 'Allow', ...rule }] })).toEqual([`spec.rules[0].${field}`]);
});

it.each([
  [{ rules: [] }, 'rules'],
  [{ maxStaleness: '5' }, 'maxStaleness'],
  [{ iamCheck: { url: 'iam/check' } }, 'iamCheck.url'],
  [{ iamCheck: { url: 'http://user:secret@iam' } }, 'iamCheck.url'],
  [{ iamCheck: { url: 'http://iam', timeout: '6s' } }, 'iamCheck.timeout'],
  [{ trustedProxies: ['proxy'] }, 'trustedProxies[0]'],
  [{ namespaceSelector: {} }, 'namespaceSelector'],
  [{ authentication: { jwt: [{ issuer: 'https://i' }] } }, 'authentication.jwt[0].audiences'],
  [{ authentication: { jwt: [{ issuer: 'i', anyAudience: true }] } }, 'authentication.jwt[0].issuer'],
  [{ authentication: { trustedHeaders: { subject: 'X-User' } } }, 'authentication.trustedHeaders.sourceCIDRs'],
])('refuses a spec with %j', (spec, field) => {
  expect(faults(spec)).toEqual([`spec.${field}`]);
});

it('takes namespaceSelector in the operator’s namespace', () => {
  expect(faults({ namespaceSelector: {} }, 'portcullis')).toEqual([]);
});
