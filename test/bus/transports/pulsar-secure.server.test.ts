import { randomUUID } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { systemClock } from '../../../bus/support/clock.ts';
import { describeError } from '../../../bus/support/logger.ts';
import { checkSettings } from '../../../bus/transports/pulsar/settings.ts';
import { openLink } from '../../../bus/transports/pulsar/websocket-link.ts';
import { pulsarMissing, startPulsar } from '../../rig/pulsar.js';
import { describeWith } from '../../rig/requires.ts';
import { recordingLogger } from '../../support/logger.ts';
import { appendAll, closedAfterTest, eventually, failureOf, newTopic, RETAIN_BYTES, read } from './contract.ts';
import { openPulsar } from './open-pulsar.ts';
import { describeEachProtocol } from './pulsar-kinds.ts';

// pulsar-client tries a refused token again until its time is up.
const UNAUTHENTICATED = /status 401|Failed to create reader: (AuthenticationError|TimeOut)/;

describeWith(pulsarMissing())('a real Pulsar with TLS and tokens', () => {
  let pulsar;
  let directory;
  beforeAll(async () => {
    directory = await mkdtemp(join(tmpdir(), 'portcullis-tokens-'));
    pulsar = await startPulsar({ secure: true });
  });
  afterAll(async () => {
    await pulsar?.stop();
    await rm(directory, { recursive: true, force: true });
  });

  async function fileWith(token) {
    const path = join(directory, randomUUID());
    await writeFile(path, `${token}\n`);
    return path;
  }

  it('refuses a producer to a read-only token that skips the admin calls', async () => {
    const [scope, topic] = ['public/default', newTopic()];
    await pulsar.admin('PUT', `persistent/${scope}/${topic}`);
    await pulsar.admin('POST', `persistent/${scope}/${topic}/permissions/sidecar`, ['consume']);
    const tokenFile = await fileWith(pulsar.mintToken('sidecar'));
    const target = checkSettings({ url: pulsar.wsUrl, caFile: pulsar.caFile, scope, tokenFile });
    const opening = openLink(target, systemClock, { role: 'producer', topic, query: {} }, new AbortController().signal);
    expect(await failureOf(opening)).toContain('status 403: the token may not produce');
  });

  describeEachProtocol((url) => {
    async function openAs(token, options) {
      const { adminUrl, caFile } = pulsar;
      const tokenFile = token && (await fileWith(token));
      return closedAfterTest(await openPulsar({ url: pulsar[url], adminUrl, caFile, tokenFile, ...options }));
    }

    /** A topic that holds one record, and a token that may only consume from it. */
    async function setUp() {
      const admin = await openAs(pulsar.adminToken);
      await admin.prepare(RETAIN_BYTES);
      const topic = newTopic();
      await appendAll(await admin.openWriter(topic), ['a']);
      const role = `sidecar-${randomUUID()}`;
      await pulsar.admin('POST', `persistent/${admin.scope}/${topic}/permissions/${role}`, ['consume']);
      return { admin, topic, role, token: pulsar.mintToken(role) };
    }

    it('lets a read-only token read its own topic, and do nothing else', async () => {
      const { admin, topic, token } = await setUp();
      const otherTopic = newTopic();
      await admin.openWriter(otherTopic);
      const sidecar = await openAs(token);
      expect(await (await read(sidecar, topic, 'earliest')).through('a')).toEqual(['a']);
      expect(await failureOf(read(sidecar, otherTopic, 'earliest'))).toMatch(/status 403|AuthorizationError/);
      expect(await failureOf(sidecar.openWriter(topic))).toMatch(/status 40[13]/);
      expect(await failureOf(sidecar.prepare(RETAIN_BYTES))).toMatch(/status 40[13]/);
    });

    it('lets a tenant administrator write, who may not create a tenant', async () => {
      const tenant = randomUUID();
      const token = pulsar.mintToken('operator');
      const operator = await openAs(token, { scope: `${tenant}/default` });
      expect(await failureOf(operator.prepare(RETAIN_BYTES))).toContain('superuser');

      await pulsar.admin('PUT', `tenants/${tenant}`, { adminRoles: ['operator'], allowedClusters: ['standalone'] });
      await operator.prepare(RETAIN_BYTES);
      await appendAll(await operator.openWriter('events'), ['a']);
      expect(await (await read(operator, 'events', 'earliest')).through('a')).toEqual(['a']);
    });

    it('uses a token file that has been rotated, and never repeats a token', async () => {
      const { topic, role, token } = await setUp();
      const expired = pulsar.mintToken(role, { exp: 1 });
      const tokenFile = await fileWith(expired);
      const logger = recordingLogger();
      const sidecar = await openAs(undefined, { tokenFile, logger });
      const refusal = await read(sidecar, topic, 'earliest').catch((error) => error);
      expect(describeError(refusal)).toMatch(UNAUTHENTICATED);

      await writeFile(tokenFile, token);
      expect(await (await read(sidecar, topic, 'earliest')).through('a')).toEqual(['a']);
      const said = inspect([refusal, logger.lines], { depth: null, maxArrayLength: null });
      expect([expired, token].filter((secret) => said.includes(secret))).toEqual([]);
    });

    it('is refused without a token', async () => {
      const { topic } = await setUp();
      expect(await failureOf(read(await openAs(undefined), topic, 'latest'))).toMatch(UNAUTHENTICATED);
    });

    it.each([
      [
        'another host name',
        () => ({
          url: pulsar[url].replace('127.0.0.1', 'localhost'),
          adminUrl: pulsar.adminUrl.replace('127.0.0.1', 'localhost'),
        }),
        /does not match certificate|certificate verify failed/,
      ],
      ['an unknown CA', () => ({ caFile: undefined }), /unable to verify|self-signed|certificate verify failed/],
    ])('refuses a certificate with %s', async (_, options, reason) => {
      const { topic } = await setUp();
      const logger = recordingLogger();
      const transport = await openAs(pulsar.adminToken, { ...options(), logger });
      expect(await failureOf(transport.prepare(RETAIN_BYTES))).toMatch(reason);
      const failure = await failureOf(read(transport, topic, 'earliest'));
      expect(failure).toContain('cannot open a reader');
      // pulsar-client gives the reason only in its log.
      await eventually(() => expect(failure + JSON.stringify(logger.lines)).toMatch(reason));
    });
  });
});
