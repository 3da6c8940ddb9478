import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readSourcesFile } from '../../../operator/sources/sources-file.ts';

const directory = mkdtempSync(join(tmpdir(), 'portcullis-sources-'));
afterAll(() => rmSync(directory, { recursive: true }));

const OWN = { url: 'wss://pulsar:8443', scope: 'acme/prod', tokenFile: '/own/token', caFile: '/own/ca' };
const STOMP = 'stomp: {url: "ws://mq:61614", destination: /queue/iam}';

function read(text, own) {
  const file = join(directory, 'sources.yaml');
  writeFileSync(file, text);
  return readSourcesFile(file, own);
}

test('no file, or an empty one, is no sources', async () => {
  expect(await readSourcesFile(undefined)).toEqual([]);
  expect(await read('# none yet\n')).toEqual([]);
  await expect(readSourcesFile(join(directory, 'absent'))).rejects.toThrow('absent:1:1: no such file');
});

test('names each source after its kind, around the names that are given', async () => {
  const sources = await read(`- ${STOMP}\n- ${STOMP}\n- {name: stomp-2, ${STOMP}}`);
  expect(sources.map(({ name }) => name)).toEqual(['stomp', 'stomp-3', 'stomp-2']);
  expect(sources[0].settings).toMatchObject({ deadLetter: '/queue/iam.dead', host: 'mq' });
});

test.each(['', 'url: "wss://pulsar:8443/"'])("uses the operator's token and CA at its own URL (%s)", async (url) => {
  const [{ settings }] = await read(`- pulsar: {topic: iam, ${url}}`, OWN);
  expect(settings).toMatchObject({
    topic: 'public/default/iam',
    subscription: 'portcullis.acme.prod',
    target: { url: OWN.url, tokenFile: OWN.tokenFile, caFile: OWN.caFile },
  });
});

test.each(['wss://other:8443', 'wss://pulsar:9443', 'ws://pulsar:8443', 'wss://pulsar:8443/elsewhere'])(
  "does not send the operator's token to %s",
  async (url) => {
    const [{ settings }] = await read(`- pulsar: {topic: iam, url: "${url}"}`, OWN);
    expect(settings.target).toMatchObject({ url, tokenFile: undefined, caFile: undefined });
  },
);

test.each([
  ['- pulsar:\n    topic: iam', '1:3: [0].pulsar.url: is required, since this command has no Pulsar'],
  ['- pulsar:\n    url: ws://a\n    topik: iam', '3:5: [0].pulsar.topik: is not a known field: did you mean topic?'],
  ['- pulsar:\n    url: http://a\n    topic: iam', '2:5: [0].pulsar.url: The Pulsar URL must start with'],
  ['- pulsar: {url: "ws://a", topic: ../../admin}', '[0].pulsar.topic: must be a persistent topic'],
  ['- pulsar: {url: "ws://a", topic: a, deadLetter: public/default/a}', 'deadLetter: must differ from topic'],
  ['- stomp: {url: "tcp://a", destination: /q}', '[0].stomp.url: must start with ws://'],
  ['- stomp: {url: "ws://a", destination: /queue/iam.>}', 'deadLetter: is required where destination is a pattern'],
  ['- stomp: {url: "ws://a", destination: /q, caFile: /ca}', 'caFile: needs a wss:// url'],
  ['- stopm: {}', '1:3: [0].stopm: is not a known field: did you mean stomp?'],
  ['- name: iam', '[0]: must have exactly one of'],
  [`- {${STOMP}, pulsar: {url: "ws://a", topic: a}}`, '[0]: must have exactly one of'],
  [`- {name: a, ${STOMP}}\n- {name: a, ${STOMP}}`, '2:4: [1].name: is used twice'],
  [`- {name: api, ${STOMP}}`, '[0].name: is taken by the events API'],
  [`- {name: console, ${STOMP}}`, '[0].name: is taken'],
  [`- ${STOMP}\n  ${STOMP}`, '2:3: [0].stomp: is written twice'],
  [`- ${STOMP}\n---\n- ${STOMP}`, '3:1: this file is one document'],
  [STOMP, 'must be a list'],
  ['- stomp: {url', 'not valid YAML'],
])('refuses %j', async (text, complaint) => {
  const { message } = await read(text).catch((error) => error);
  expect(message).toContain(`${join(directory, 'sources.yaml')}:`);
  expect(message).toContain(complaint);
});

test.each(['stomp: {destination: /q', 'pulsar: {topic: a'])('does not repeat a password in a URL', async (start) => {
  const { message } = await read(`- ${start}, url: "ws://iam:hunter2@a"}`).catch((error) => error);
  expect(message).toContain('must hold no credentials');
  expect(message).not.toContain('hunter2');
});
