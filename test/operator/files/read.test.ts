import { symlinkSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { MAX_FILE_BYTES } from '../../../operator/files/limits.ts';
import { parseFile } from '../../../operator/files/parse-file.ts';
import { formatMistake, readPolicyFiles } from '../../../operator/files/read.ts';
import { folderWith, namesIn, options, policy } from './folder.ts';

async function read(content) {
  const [reading] = await readPolicyFiles([folderWith({ 'p.yaml': content }).root], options);
  return { ...reading, lines: reading.mistakes.map((mistake) => formatMistake({ ...mistake, file: 'p.yaml' })) };
}

const object = parse(policy());
const edited = (from, to) => policy().replace(from, to);
const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
const deployment = 'apiVersion: apps/v1\nkind: Deployment\nmetadata:\n  labels: {app: a, app: b}\n';

it.each(
  Object.entries({
    'plain YAML': policy(),
    'a byte-order mark and CRLF': `\uFEFF${policy().replaceAll('\n', '\r\n')}`,
    'CR alone': policy().replaceAll('\n', '\r'),
    'UTF-16LE': utf16(`\uFEFF${policy()}`),
    'UTF-16BE': utf16(`\uFEFF${policy()}`).swap16(),
    'UTF-16LE with no mark': utf16(policy()),
    'UTF-16BE with no mark': utf16(policy()).swap16(),
    'UTF-32LE': utf32(`\uFEFF${policy()}`),
    'UTF-32BE with no mark': utf32(policy()).swap32(),
    'files joined with their marks': `\uFEFF${deployment}---\n\uFEFF${policy()}`,
    'a directive and an end marker': `%YAML 1.1\n---\n${policy()}...\n`,
    'helm template output': `---\n# Source: a/empty.yaml\n---\n# Source: a/app.yaml\n${deployment}---\n${policy()}---\n`,
    'JSON indented with tabs': JSON.stringify(object, null, '\t'),
    'a JSON array': JSON.stringify([object]),
    'kubectl get output': stringify({
      apiVersion: 'v1',
      items: [{ ...object, metadata: { name: 'orders', managedFields: [{ fieldsV1: { '.': {} } }] }, status: {} }],
      kind: 'List',
      metadata: { resourceVersion: '' },
    }),
    AccessPolicyList: stringify({
      apiVersion: object.apiVersion,
      kind: 'AccessPolicyList',
      items: [{ metadata: object.metadata, spec: object.spec }],
    }),
    'merge keys': edited('- name: public', '- &base\n      name: public').replace('Deny', 'Deny\n      <<: [*base]'),
    'yes for true, as kubectl reads it': edited('true', 'yes'),
  }),
)('reads the same policy from %s', async (_, content) => {
  expect(await read(content)).toMatchObject({
    lines: [],
    unreadable: false,
    resources: [{ namespace: 'shop', name: 'orders', valid: { spec: object.spec } }],
  });
});

it.each(['', '# nothing\n', deployment, 'replicas: 2\n', '- pulsar: {}\n- 1\n', 'kind: List\nitems: []\n'])(
  'finds nothing, and nothing wrong, in %j',
  async (content) => {
    expect(await read(content)).toMatchObject({ resources: [], lines: [], unreadable: false });
  },
);

describe('an invalid resource', () => {
  it('is kept, with the line, column and field of its mistake', async () => {
    expect(await read(`${deployment}---\r\n${edited('subjects: {groups', 'subject: {groups')}`)).toMatchObject({
      unreadable: false,
      resources: [{ name: 'orders', valid: undefined }],
      lines: [
        'p.yaml:17:7: AccessPolicy shop/orders: spec.rules[1].subject: is not a known field: did you mean subjects?',
      ],
    });
  });

  it('has a missing field reported where it should be, inside a List too', async () => {
    const { lines } = await read(stringify({ kind: 'List', items: [parse(edited('      action: Deny\n', ''))] }));
    expect(lines).toEqual([expect.stringMatching(/^p.yaml:13:11: .*spec.rules\[1\].action: is required/)]);
  });

  it('cannot put terminal escapes or new lines in a message', async () => {
    const { lines } = await read(edited('action: Deny', 'action: Deny\n      "\\x9b2J\\u202e": 1'));
    expect(lines[0]).toContain('["\\u{9b}2J\\u{202e}"]');
    expect(formatMistake({ file: 'a\x1b[0m\nb', line: 1, column: 2, path: [], message: 'm' })).toBe(
      'a\\u{1b}[0m\\u{a}b:1:2: m',
    );
  });
});

it.each([
  [':2:1: kind: is not a kind of portcullis.dev: did you mean AccessPolicy?', edited('AccessPolicy', 'AccesPolicy')],
  ['kind: is not a kind of portcullis.dev', 'apiVersion: v1\nkind: accesspolicy\n'],
  ['kind: is required', edited('kind: AccessPolicy\n', '')],
  ['kind: is required', 'metadata: {name: a}\nspec: {rules: []}\n'],
  ['apiVersion: must be portcullis.dev/v1alpha1', 'apiVersion: v1\nkind: AccessPolicyList\nitems: []\n'],
  ['items: must be a list', 'kind: List\nitem: []\n'],
  [':4:3: metadata.name: must be lower-case', policy('Orders')],
  [
    ':12:7: AccessPolicy shop/orders: spec.rules[1].action: is written twice',
    edited('Deny', 'Deny\n      action: Allow'),
  ],
  ['is a --- missing', deployment + policy()],
  ['when: starts with !', edited('Deny', 'Deny\n      when: ! device.healthy')],
  [
    'repeats &a',
    `kind: List\nx: {y: &a {b: 1, b: 2}}\nitems: [${JSON.stringify(object).replace('{"anonymous":true}', '*a')}]`,
  ],
  ['can merge only objects', edited('Deny', 'Deny\n      <<: 1')],
  ['put a value that starts with * in quotes', edited('Deny', 'Deny\n      match: {hosts: [*.example.com]}')],
  ['names no anchor', 'a: &a [*a]'],
  [':4:1: not valid YAML: Tabs are not allowed as indentation: indent with spaces', edited('  name', '\tname')],
  ['render it first', policy('{{ .Release.Name }}')],
  ['not valid YAML', JSON.stringify(object).slice(0, -1)],
  ['not valid YAML', ']'],
  ['Markdown fence', `\`\`\`yaml\n${policy()}\`\`\`\n`],
  ['no // or /* comments', `// orders\n${JSON.stringify(object, null, 2)}`],
  ['no-break space', edited(': ', ':\u00a0')],
  ['this is not a resource', 'Error from server'],
  [':12:29: a character here is not valid UTF-8', Buffer.from(edited('🚧', ''), 'latin1')],
  ['control character', `${policy()}\0\0\0`],
  ['nested more than 100 levels', '['.repeat(1_000_000)],
  ['nested more than 100 levels', '- '.repeat(100_000)],
  [
    'aliases expand to more than',
    Array.from({ length: 40 }, (_, n) => `k${n}: &a${n + 1} [${n ? `*a${n}, *a${n}` : 1}]`).join('\n'),
  ],
  ['too many mistakes', 'text\n---\n'.repeat(1000)],
])('is unreadable, saying "%s"', async (message, content) => {
  const { lines, unreadable, resources } = await read(content);
  expect(lines.join('\n')).toContain(message);
  expect(lines.length).toBeLessThanOrEqual(102);
  expect({ unreadable, resources }).toEqual({ unreadable: true, resources: [] });
});

it.each(['apiVersion: portcullis.dev/v2\n', 'apiVersion: other.example/v1\n', ''])(
  'refuses our kind under %j',
  async (apiVersion) => {
    const { lines, resources } = await read(edited(/^.*\n/, apiVersion));
    expect(lines).toEqual([expect.stringMatching(/apiVersion: .*must be portcullis.dev\/v1alpha1/)]);
    expect(resources).toMatchObject([{ valid: undefined }]);
  },
);

it('reads on after a document with a syntax error', async () => {
  const reading = await read(`a: b: c\n---\n${policy()}`);
  expect([reading.unreadable, reading.lines.length, namesIn([reading])]).toEqual([true, 1, ['orders']]);
});

it('never loses a damaged policy in silence', async () => {
  const damage = fc.tuple(fc.nat(policy().length), fc.nat(3), fc.constantFrom(...'\n\t :-#&*![]{}"\'|>%?,'));
  const property = fc.asyncProperty(damage, async ([at, cut, character]) => {
    const text = policy().slice(0, at) + character + policy().slice(at + cut);
    const { found, unreadable } = await parseFile('p.yaml', Buffer.from(text), options);
    expect(found.length === 1 || unreadable).toBe(true);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

describe('paths', () => {
  it('walks folders in order, past hidden and foreign files, and reads no file twice', async () => {
    const { root, path } = folderWith({
      'b/deep/c.JSON': JSON.stringify(parse(policy('c'))),
      'a.yml': policy('a'),
      'named.txt': policy('named'),
      'a.yml.bak': policy('a'),
      '.#a.yml': '[',
      'node_modules/x.json': '[',
    });
    symlinkSync(root, path('b/loop'));
    const readings = await readPolicyFiles([root, path('a.yml'), path('named.txt')], options);
    expect(namesIn(readings)).toEqual(['a', 'c', 'named']);
    expect(readings.flatMap(({ mistakes }) => mistakes)).toEqual([]);
  });

  it('makes a resource that is defined twice invalid wherever either applies', async () => {
    const selecting = (app) => edited('spec:', `spec:\n  selector: {matchLabels: {app: ${app}}}`);
    const { root, path } = folderWith({ 'a.yaml': selecting('a'), 'b.yaml': selecting('b') });
    expect(await readPolicyFiles([root], options)).toMatchObject([
      { resources: [{ valid: undefined, remains: { selector: undefined } }] },
      { resources: [], mistakes: [{ line: 4, message: expect.stringContaining(`first at ${path('a.yaml')}:4`) }] },
    ]);
  });

  it('reports a missing path, a dangling link and an oversized file as unreadable', async () => {
    const { root, path } = folderWith({ 'big.yaml': '' });
    truncateSync(path('big.yaml'), MAX_FILE_BYTES + 1);
    symlinkSync('nowhere', path('link.yaml'));
    const readings = await readPolicyFiles([root, path('gone')], options);
    expect(readings.map(({ file, unreadable, mistakes }) => [file, unreadable, mistakes[0].message])).toEqual([
      [path('big.yaml'), true, 'is larger than 16 MB: split it up'],
      [path('link.yaml'), true, 'no such file or folder'],
      [path('gone'), true, 'no such file or folder'],
    ]);
  });
});
