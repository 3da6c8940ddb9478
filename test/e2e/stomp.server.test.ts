import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '@stomp/stompjs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { activeMqMissing, startActiveMq } from '../rig/activemq.js';
import { describeWith } from '../rig/requires.ts';
import { waitFor } from '../rig/support.js';
import { authentication, open, resource, tokenFor } from './fixtures.ts';
import { ANY_PORT, startPortcullis } from './processes.ts';

const rule = (name, action, stomp, rest = {}) => ({ name, action, match: { paths: ['/ws'], stomp }, ...rest });
const RULES = [
  open('handshake', '/ws'),
  rule(
    'own-inbox',
    'Allow',
    { commands: ['SUBSCRIBE'], destinations: ['/topic/inbox.{user}'] },
    { when: 'request.params.user == identity.subject' },
  ),
  rule('write', 'Allow', { commands: ['SEND'], destinations: ['/topic/inbox.{user}', '/queue/jobs.**'] }),
  rule('news', 'Allow', { destinations: ['/topic/news.**'] }),
  rule('no-payroll', 'Deny', { destinations: ['/queue/jobs.payroll'] }),
];

describeWith(activeMqMissing())('STOMP through `portcullis run` to ActiveMQ', () => {
  let directory, activeMq, portcullis;

  function writePolicy(rules) {
    const jwt = [{ ...authentication.jwt[0], from: [{ stompHeader: 'Authorization', prefix: 'Bearer' }] }];
    writeFileSync(
      join(directory, 'next'),
      JSON.stringify(resource('shop', 'chat', { authentication: { jwt }, rules })),
    );
    renameSync(join(directory, 'next'), join(directory, 'policy.yaml'));
  }

  beforeAll(async () => {
    directory = mkdtempSync(join(tmpdir(), 'portcullis-stomp-'));
    writePolicy(RULES);
    activeMq = await startActiveMq();
    portcullis = await startPortcullis('run', {
      policies: join(directory, 'policy.yaml'),
      upstream: activeMq.url.replace('ws:', 'http:'),
      'state-dir': join(directory, 'state'),
      namespace: 'shop',
      listen: ANY_PORT,
      admin: ANY_PORT,
      api: ANY_PORT,
    });
    await portcullis.ready();
  }, 180_000);

  afterAll(async () => {
    await Promise.all([portcullis?.kill(), activeMq?.stop()]);
    rmSync(directory, { recursive: true, force: true });
  });

  async function login(user, options = {}) {
    const self = { bodies: [], errors: [], closeCode: undefined };
    const client = new Client({
      webSocketFactory: () => new WebSocket(`ws://${portcullis.addresses.listen}/ws`, ['v12.stomp']),
      connectHeaders: { login: 'admin', passcode: activeMq.passcode, Authorization: `Bearer ${await tokenFor(user)}` },
      reconnectDelay: 0,
      heartbeatIncoming: 0,
      heartbeatOutgoing: 0,
      onStompError: ({ headers }) => self.errors.push(headers.message),
      onWebSocketClose: ({ code }) => (self.closeCode = code),
      ...options,
    });
    client.activate();
    onTestFinished(() => client.deactivate({ force: true }));
    await waitFor('CONNECTED', () => client.connected || self.closeCode);

    /** Waits until the broker has taken the frame, or the socket has closed. */
    async function confirmed(act) {
      let isTaken = false;
      client.watchForReceipt('done', () => (isTaken = true));
      act({ receipt: 'done' });
      await waitFor('a receipt', () => isTaken || self.closeCode);
    }
    return Object.assign(self, {
      subscribe: (to) => confirmed((headers) => client.subscribe(to, ({ body }) => self.bodies.push(body), headers)),
      send: (destination, body) => confirmed((headers) => client.publish({ destination, body, headers })),
      hears: (count) => waitFor('a message', () => self.bodies.length >= count && self.bodies),
      ending: () => waitFor('the close', () => self.closeCode && [...self.errors, self.closeCode]),
    });
  }

  test('delivers to an inbox of its own, also from frames sent in pieces', async () => {
    const ann = await login('ann@example.com');
    const bob = await login('bob', { splitLargeFrames: true, maxWebSocketChunkSize: 16 });
    await ann.subscribe('/topic/inbox.ann@example.com');
    await bob.send('/topic/inbox.ann@example.com', 'hello, Ann');
    expect(await ann.hears(1)).toEqual(['hello, Ann']);
  });

  test.each(['/topic/inbox.bob', '/topic/inbox.>', '/topic/inbox.*', '/topic/inbox.eve,/topic/inbox.bob'])(
    'refuses eve a subscription to %s',
    async (destination) => {
      const eve = await login('eve');
      await eve.subscribe(destination);
      expect(await eve.ending()).toEqual(['denied', 1008]);
    },
  );

  test('lets no spelling of a denied queue through', async () => {
    const spellings = ['payroll', 'a,/queue/jobs.payroll', 'a,jobs.payroll', 'payroll ', 'payroll?a=b', '>'];
    for (const spelling of spellings) {
      const eve = await login('eve');
      await eve.send(`/queue/jobs.${spelling}`, 'a raise');
      expect((await eve.ending()).at(-1), spelling).toBe(1008);
    }
    await (await login('eve')).send('/queue/jobs.a', 'work');
    const held = await Promise.all([activeMq.browse('/queue/jobs.a'), activeMq.browse('/queue/jobs.payroll')]);
    expect(held.map((messages) => messages.map(({ body }) => body))).toEqual([['work'], []]);
  });

  test('cuts a revoked user, and a subscription that a new rule denies, and nobody else', async () => {
    const [cat, dan, fay] = await Promise.all(['cat', 'dan', 'fay'].map((user) => login(user)));
    await Promise.all([dan.subscribe('/topic/news.>'), fay.subscribe('/topic/news.sport')]);
    await portcullis.post('/v1/events', { type: 'SESSION_REVOKED', user: 'cat' });
    expect(await cat.ending()).toEqual(['revoked', 1008]);
    expect(await (await login('cat')).ending()).toEqual(['revoked', 1008]);

    writePolicy([...RULES, rule('embargo', 'Deny', { destinations: ['/topic/news.results'] })]);
    expect(await dan.ending()).toEqual(['denied', 1008]);
    await fay.send('/topic/news.sport', 'still here');
    expect(await fay.hears(1)).toEqual(['still here']);
    expect(await portcullis.metric('stomp_frames_total{code="revoked"}')).toBe(1);
  });
});
