import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { accessPolicySpec } from '../../crds/access-policy.ts';
import { kubernetesMissing, startApiServer } from '../rig/kubernetes.js';
import { describeWith } from '../rig/requires.ts';

const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';
const VERBS = { create: ['create'], apply: ['apply'], 'apply --server-side': ['apply', '--server-side'] };

const rule = { name: 'a', action: 'Allow' };
const plain = { mode: 'Enforce', rules: [rule] };

describeWith(kubernetesMissing())('the CRDs on a real API server', () => {
  let server;
  let count = 0;

  beforeAll(async () => {
    server = await startApiServer();
    await server.installCrds();
  });
  afterAll(() => server?.stop());

  /** Resolves to the resource as stored. */
  async function send(verb, spec, { name = `resource-${count++}`, kind = 'AccessPolicy', ...rest } = {}) {
    const resource = { apiVersion: 'portcullis.dev/v1alpha1', kind, metadata: { name }, spec, ...rest };
    return JSON.parse(await server.kubectl([...verb, '-f', '-', '-o', 'json'], JSON.stringify(resource)));
  }

  describe.each(Object.entries(VERBS))('kubectl %s', (_, verb) => {
    test('stores unknown fields at every depth', async () => {
      const spec = {
        mode: 'Enforce',
        selectr: { matchLabels: { app: 'orders' } },
        iamCheck: { url: 'http://iam.example.com/check' },
        selector: { matchLabel: { app: 'orders' }, matchExpressions: [{ key: 'a', operator: 'Exists', value: 'b' }] },
        authentication: {
          jwt: [{ issuer: 'a', audience: ['b'], from: [{ heder: 'c' }], claims: { role: '/d' } }],
        },
        rules: [
          { ...rule, subject: { roles: ['admin'] } },
          {
            ...rule,
            subjects: { role: ['admin'] },
            match: { path: ['/a'], stomp: { destination: '/e' } },
            device: { proof: 'DPoP' },
          },
        ],
      };
      expect((await send(verb, spec)).spec).toEqual(spec);
    });

    test('refuses a mistake that the schema can see, with its path', async () => {
      const rules = [{ name: 'a', action: 'allow', subjects: { roles: [] }, match: { methods: ['get'] } }];
      const { message } = await send(verb, { rules }).catch((error) => error);
      for (const path of ['action', 'subjects.roles', 'match.methods[0]']) {
        expect(message).toContain(`spec.rules[0].${path}`);
      }
    });

    test('refuses a field that slipped out of spec', async () => {
      await expect(send(verb, plain, { selector: {} })).rejects.toThrow(/selector/);
    });

    test('refuses a null where a value is required', async () => {
      await expect(send(verb, { rules: null })).rejects.toThrow(/spec\.rules/);
      await expect(send(verb, { rules: [{ ...rule, subjects: { roles: [null] } }] })).rejects.toThrow(/roles/);
    });
  });

  describe('a field with no value', () => {
    const inRules = { ...plain, rules: [{ ...rule, subjects: null, when: null, match: { paths: null }, typo: null }] };
    const outsideRules = { ...plain, selector: { matchLabels: { app: null } }, authentication: null };
    const specs = [
      ['in a rule', inRules],
      ['outside the rules', outsideRules],
    ];

    test.each(specs)('%s is stored by create and by server-side apply, and is invalid', async (_, spec) => {
      expect((await send(VERBS.create, spec)).spec).toEqual(spec);
      const serverSide = VERBS['apply --server-side'];
      expect((await send(serverSide, spec)).spec).toEqual(spec);
      const { name } = (await send(serverSide, { ...plain, selector: { matchLabels: { app: 'a' } } })).metadata;
      expect((await send(serverSide, spec, { name })).spec).toEqual(spec);
      expect(accessPolicySpec.safeParse(spec).success).toBe(false);
    });

    // kubectl reads a null as "remove this field" and does not send it, so no schema can catch it.
    test.each(specs)('%s survives client-side apply in the last-applied annotation', async (_, spec) => {
      const created = await send(VERBS.apply, spec);
      const { name } = (await send(VERBS.apply, { ...plain, selector: { matchLabels: { app: 'a' } } })).metadata;
      const updated = await send(VERBS.apply, spec, { name });
      for (const { metadata } of [created, updated]) {
        expect(JSON.parse(metadata.annotations[LAST_APPLIED]).spec).toEqual(spec);
      }
    });

    test('is not replaced by the default', async () => {
      await expect(send(VERBS.create, { ...plain, mode: null })).rejects.toThrow(/spec\.mode/);
    });
  });

  test("a chain gets its defaults, and keeps each plugin's config", async () => {
    const config = { origins: ['https://shop.example.com'], nested: { empty: null } };
    const { spec } = await send(VERBS.create, { plugins: [{ name: 'cors', config }] }, { kind: 'PluginChain' });
    expect(spec).toEqual({ priority: 100, plugins: [{ name: 'cors', phase: 'AfterAuth', config }] });
  });

  test('status is a subresource, and shows in the columns', async () => {
    await send(VERBS.create, { rules: [rule] }, { name: 'shown' });
    await send(VERBS.create, { plugins: [{ name: 'cors' }] }, { name: 'shown', kind: 'PluginChain' });
    const ready = { type: 'Ready', status: 'True', reason: 'Fine', message: '' };
    const status = { sidecars: '3/3', conditions: [{ ...ready, lastTransitionTime: '2026-01-01T00:00:00.000Z' }] };
    const patch = ['--subresource=status', '--type=merge', '-p', JSON.stringify({ status })];
    const patched = JSON.parse(await server.kubectl(['patch', 'ap', 'shown', ...patch, '-o', 'json']));
    expect(patched).toMatchObject({ metadata: { generation: 1 }, status });

    const table = await server.kubectl(['get', 'portcullis', '--field-selector', 'metadata.name=shown']);
    expect(table).toMatch(/NAME +MODE +READY +SIDECARS +REASON +AGE\n\S*shown +Enforce +True +3\/3 +Fine +\d/);
    expect(table).toMatch(/NAME +PRIORITY +READY +SIDECARS +REASON +AGE\n\S*shown +100 /);
  });

  test('kubectl explain gives the descriptions', async () => {
    const explain = () => server.kubectl(['explain', 'ap.spec.rules.subjects.scopes']);
    await expect.poll(explain).toContain('The token has all of these scopes.');
  });
});
