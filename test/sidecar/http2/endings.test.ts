import { once } from 'node:events';
import { constants } from 'node:http2';
import { describe, expect, test } from 'vitest';
import { setUp as setUpHttp1 } from '../proxy/harness.ts';
import { grpcClient } from './grpc-peers.ts';
import { GRPC, message, POST, setUp, until } from './harness.ts';

const { NGHTTP2_CANCEL: CANCEL, NGHTTP2_INTERNAL_ERROR: INTERNAL, NGHTTP2_REFUSED_STREAM: REFUSED } = constants;
const ALICE = { ...GRPC, 'x-user': 'alice' };
const HALF = message('whole').slice(0, -1);
const resetCode = async (end) => (await end.done()).stream.rstCode;
const roundTrip = (session) => new Promise((resolve) => session.ping(resolve));

describe('a revocation', () => {
  test('ends a stream between messages with a status, and leaves the others', async () => {
    const { openCall, gate, elapseUntil } = await setUp();
    const [[alice, aliceAtApp], [bob, bobAtApp]] = [await openCall(ALICE), await openCall()];
    await elapseUntil(() => gate.watchers.size === 2);
    gate.revoke('alice');
    expect(await resetCode(aliceAtApp)).toBe(CANCEL);
    await until(() => alice.trailers);
    expect(alice.trailers).toMatchObject({ 'grpc-status': '16', 'grpc-message': 'revoked' });
    await elapseUntil(() => alice.closed);
    bobAtApp.finish(message('more'), { 'grpc-status': '0' });
    bob.finish();
    expect((await bob.done()).trailers['grpc-status']).toBe('0');
    await until(() => gate.watchers.size === 0);
  });

  test.for([
    ['inside a message', ALICE, HALF],
    ['that is not gRPC', { ...POST, 'x-user': 'alice' }, message('a')],
  ])('resets a stream %s, and no later byte passes', async ([, fields, text]) => {
    const { openCall, gate } = await setUp();
    const [mine, theirs] = await openCall(fields, text);
    gate.revoke('alice');
    theirs.stream.write('secret');
    expect([await resetCode(mine), await resetCode(theirs), mine.text]).toEqual([INTERNAL, CANCEL, text]);
  });

  test('answers a call that has no head yet, and stops its upload', async () => {
    const { call, accept, gate } = await setUp();
    const mine = call(ALICE);
    const theirs = await accept();
    gate.revoke('alice', 'user_blocked');
    mine.finish(message('late'));
    expect((await mine.done()).head).toMatchObject({ ':status': 200, 'grpc-status': '7' });
    expect(await theirs.done()).toMatchObject({ text: '', ended: false });
    expect(gate.records).toEqual(['permit, then user_blocked']);
  });

  test('resets a caller who takes nothing', async () => {
    const { connect, accept, gate, elapseUntil } = await setUp();
    const mine = connect({ settings: { initialWindowSize: 0 } }).call(ALICE);
    (await accept()).begin(message('stuck'));
    await elapseUntil(() => mine.head && gate.watchers.size === 1);
    gate.revoke('alice');
    await elapseUntil(() => mine.closed);
    expect([mine.stream.rstCode, mine.text]).toEqual([INTERNAL, '']);
  });
});

describe('the app', () => {
  const endings = [
    ['dies', ({ appSockets }) => appSockets[0].destroy()],
    ['resets with NO_ERROR', (_rig, theirs) => theirs.stream.destroy()],
  ];

  test.for(endings)('%s mid-stream, which never looks like success', async ([, end]) => {
    for (const [fields, text] of [[GRPC], [GRPC, HALF], [{}, 'part']]) {
      const rig = await setUp();
      const [mine, theirs] = await rig.openCall(fields, text);
      end(rig, theirs);
      if (text) expect(await resetCode(mine)).toBe(INTERNAL);
      else expect((await until(() => mine.trailers))['grpc-status']).toBe('14');
    }
  });

  test.for(endings)('%s before its head, which is 502, and the next call works', async ([, end]) => {
    const rig = await setUp();
    const first = rig.call();
    end(rig, await rig.accept());
    expect((await first.done()).head[':status']).toBe(502);
    const second = rig.call();
    (await rig.accept()).answer('back');
    expect((await second.done()).text).toBe('back');
  });

  test.for([CANCEL, REFUSED])('resets with code %i, which the caller gets', async (code) => {
    const { call, accept } = await setUp();
    const mine = call();
    (await accept()).stream.close(code);
    expect(await resetCode(mine)).toBe(code);
  });

  test('speaks only HTTP/1.1, which is UNAVAILABLE', async () => {
    const { proxy } = await setUpHttp1({ app: () => {} });
    expect((await grpcClient(`127.0.0.1:${proxy.address.port}`).unary('hello')).code).toBe(14);
  });

  test('limits its streams: calls wait, are checked at their turn, and outlive a GOAWAY', async () => {
    const rig = await setUp({ appSettings: { maxConcurrentStreams: 1 } });
    const [first, revoked, second, third] = ['bob', 'alice', 'bob', 'bob'].map((user) => rig.call({ 'x-user': user }));
    const firstAtApp = await rig.accept();
    await until(() => rig.gate.judged.length === 4);
    rig.gate.revoke('alice');
    firstAtApp.answer('1');
    const secondAtApp = await rig.accept();
    expect([(await revoked.done()).head[':status'], rig.appStreams.length]).toEqual([401, 2]);
    secondAtApp.stream.session.close();
    (await rig.accept()).answer('3');
    secondAtApp.answer('2');
    expect(await Promise.all([first, second, third].map(async (each) => (await each.done()).text))).toEqual([...'123']);
    expect(rig.appSockets).toHaveLength(2);
  });
});

test.for([
  ['cancels', (_rig, mine) => mine.stream.close(CANCEL)],
  ['resets with NO_ERROR', (_rig, mine) => mine.stream.destroy()],
  ['hangs up', ({ session }) => session.destroy()],
])('a caller who %s leaves its upload unfinished at the app', async ([, leave]) => {
  const rig = await setUp();
  const mine = rig.call(POST);
  mine.stream.write('part');
  const theirs = await rig.accept();
  await theirs.receive('part');
  leave(rig, mine);
  expect([await resetCode(theirs), theirs.ended, rig.gate.records]).toEqual([CANCEL, false, ['permit']]);
});

describe('limits', () => {
  test('on streams and headers are announced, and headers are limited before that', async () => {
    const { session, connect, gate } = await setUp({ limits: { maxStreams: 7, maxHeaderBytes: 1000 } });
    expect(session.remoteSettings).toMatchObject({ maxConcurrentStreams: 7, maxHeaderListSize: 1000 });
    const mine = await connect()
      .call({ big: 'x'.repeat(2000) })
      .done();
    expect([431, constants.NGHTTP2_ENHANCE_YOUR_CALM]).toContain(mine.head?.[':status'] ?? mine.stream.rstCode);
    expect(gate.judged).toEqual([]);
  });

  test('on resets send the connection away, and let its other calls finish', async () => {
    const { call, accept, openCall, session, logger } = await setUp({ limits: { maxResets: 2 } });
    const [mine, theirs] = await openCall({}, 'a');
    const goAway = once(session, 'goaway');
    for (let count = 0; count < 3; count++) {
      expect(session.closed).toBe(false);
      const { stream } = call();
      const atApp = await accept();
      stream.close(CANCEL);
      await atApp.done();
    }
    await goAway;
    theirs.finish('b');
    expect((await mine.done()).text).toBe('ab');
    expect(JSON.stringify(logger.lines)).toContain('resets too many streams');
  });

  test('count streams that were reset while the gate still judges them', async () => {
    const { call, session, gate, appStreams } = await setUp({ limits: { maxStreams: 2 } });
    for (let count = 0; count < 8; count++) {
      const mine = call({ ':path': '/held' });
      await roundTrip(session);
      await roundTrip(session);
      mine.stream.close(CANCEL);
      await mine.done();
    }
    expect(gate.judged).toHaveLength(4);
    gate.release();
    await until(() => gate.records.length === 4);
    expect(appStreams).toEqual([]);
  });

  const limits = { upstreamTimeoutMs: 1000, stallTimeoutMs: 1000, verdictTimeoutMs: 1000 };

  test.for([
    ['a silent app', {}, 504],
    ['a stalled upload', POST, 408],
    ['a verdict that never comes', { ':path': '/held' }, 500],
  ])('on time answer for %s', async ([, fields, status]) => {
    const { call, accept, elapseUntil } = await setUp({ limits });
    const mine = call(fields);
    if (status !== 500) await accept();
    await elapseUntil(() => mine.head);
    expect(mine.head[':status']).toBe(status);
  });

  test('on time spare a resting gRPC stream and a longer deadline, but not a caller who takes nothing', async () => {
    const { call, connect, accept, clock, elapseUntil, gate } = await setUp({ limits });
    call(GRPC);
    call({ ...GRPC, 'grpc-timeout': '1H' }).finish(message('a'));
    await accept().then(accept);
    await clock.advance(5000);
    expect(gate.records).toEqual([]);
    const stuck = connect({ settings: { initialWindowSize: 0 } }).call();
    const theirs = await accept();
    theirs.begin('stuck');
    await until(() => stuck.head);
    await elapseUntil(() => stuck.closed);
    expect([stuck.stream.rstCode, await resetCode(theirs)]).toEqual([INTERNAL, CANCEL]);
  });

  test('close an idle connection, and its connection to the app', async () => {
    const { call, accept, session, appSockets, elapseUntil } = await setUp({ limits: { callerIdleMs: 1000 } });
    const mine = call();
    (await accept()).answer('a');
    await mine.done();
    await elapseUntil(() => session.destroyed && appSockets[0].destroyed);
    expect(session.closed).toBe(true);
  });
});

describe('shutdown', () => {
  test.for(['drain', 'close'])('by %s sends GOAWAY and lets calls finish', async (how) => {
    const { openCall, proxy, session } = await setUp();
    const [mine, theirs] = await openCall({}, 'a');
    const stopped = proxy[how](60_000);
    await once(session, 'goaway');
    theirs.finish('b');
    expect(await mine.done()).toMatchObject({ text: 'ab', ended: true });
    await stopped;
  });

  test('serves a connection that arrives while draining, and cuts what outlasts the grace', async () => {
    const { proxy, connect, accept, elapseUntil, gate } = await setUp();
    proxy.drain();
    const { call, session } = connect();
    const mine = call();
    const theirs = await accept();
    await elapseUntil(() => session.closed);
    const closed = proxy.close(1000);
    await elapseUntil(() => mine.closed && theirs.closed);
    await closed;
    expect([mine.head, gate.records]).toEqual([undefined, ['permit']]);
  });
});
