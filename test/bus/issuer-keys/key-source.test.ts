import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { CompactSign } from 'jose';
import { describe, expect, it, onTestFinished } from 'vitest';
import { KEY_LIFETIME_MS, MAX_WAITERS, REFRESH_MS } from '../../../bus/issuer-keys/key-refresher.ts';
import { createKeySource } from '../../../bus/issuer-keys/key-source.ts';
import { manualClock } from '../../support/clock.ts';
import { recordingLogger } from '../../support/logger.ts';

const ISSUER = 'https://iam.example.com';
const KEYS = `${ISSUER}/keys`;
const DISCOVERY = `${ISSUER}/.well-known/openid-configuration`;
const payload = new TextEncoder().encode('{"sub":"alice"}');
const VALID = { payload };
const INVALID = { failure: 'invalid_token' };
const UNAVAILABLE = { failure: 'keys_unavailable' };

function signer(kid, type = 'ec', options = { namedCurve: 'P-256' }) {
  const format = { format: 'jwk' };
  const pair = generateKeyPairSync(type, { ...options, publicKeyEncoding: format, privateKeyEncoding: format });
  const key = createPrivateKey({ key: pair.privateKey, format: 'jwk' });
  return {
    jwk: { ...pair.publicKey, kid },
    privateJwk: { ...pair.privateKey, kid },
    sign: (header) => new CompactSign(payload).setProtectedHeader({ alg: 'ES256', kid, ...header }).sign(key),
  };
}
const [first, second] = [signer('first'), signer('second')];
const setOf = (...signers) => ({ keys: signers.map(({ jwk }) => jwk) });

/** `answers` maps a URL to its document, and can be changed later. */
function start(answers, spec = { jwksUri: KEYS }) {
  const rig = { answers, clock: manualClock(), logger: recordingLogger(), fetched: [], outcomes: [] };
  async function fetchJson(url) {
    rig.fetched.push(url);
    if (answers[url] === undefined) throw new Error('connection refused');
    return answers[url];
  }
  const onFetch = (outcome) => rig.outcomes.push(outcome);
  const source = createKeySource({ issuer: ISSUER, ...spec }, { ...rig, fetchJson, onFetch });
  onTestFinished(() => source.close());
  return { ...rig, source, verify: async (by, header) => source.verify(await by.sign(header)) };
}
const inline = (...signers) => start({}, { jwks: JSON.stringify(setOf(...signers)) });

describe('signatures', () => {
  const rsa = signer('rsa', 'rsa', { modulusLength: 2048 });

  it.each([
    ['RS256', rsa],
    ['PS512', rsa],
    ['ES256', first],
    ['ES512', signer('p521', 'ec', { namedCurve: 'P-521' })],
    ['EdDSA', signer('ed', 'ed25519', {})],
  ])('verifies %s with inline keys and no fetch', async (alg, by) => {
    const { verify, fetched } = inline(second, by);
    expect(await verify(by, { alg })).toEqual(VALID);
    expect(fetched).toEqual([]);
  });

  it('holds a key to its algorithm', async () => {
    expect(await inline({ jwk: { ...rsa.jwk, alg: 'RS256' } }).verify(rsa, { alg: 'PS256' })).toEqual(INVALID);
  });

  it('tries each key that may have signed', async () => {
    const [twin, unnamed] = [signer('first'), signer(undefined)];
    const { verify } = inline(first, twin, second, unnamed);
    expect(await verify(twin)).toEqual(VALID);
    expect(await verify(second, { kid: undefined })).toEqual(VALID);
    expect(await verify(unnamed, { kid: 'any' })).toEqual(VALID);
    expect(await verify(second, { kid: 'first' })).toEqual(INVALID);
  });

  it('ignores the keys that a token brings along', async () => {
    expect(await inline(first).verify(second, { kid: undefined, jwk: second.jwk })).toEqual(INVALID);
  });

  it('refuses what no key could verify, without a fetch', async () => {
    const { source, clock, fetched } = start({ [KEYS]: setOf(first) });
    await clock.advance(10_000);
    const symmetric = new CompactSign(payload).setProtectedHeader({ alg: 'HS256', kid: 'first' });
    const tokens = [
      ...['', 'a.b.c', 'a.b.c.d.e', `${Buffer.from('{"alg":"none"}').toString('base64url')}.e30.`],
      await symmetric.sign(Buffer.from(JSON.stringify(first.jwk))),
      await first.sign({ kid: 7 }),
      await first.sign({ crit: ['b64'], b64: true }),
    ];
    for (const token of tokens) expect(await source.verify(token)).toEqual(INVALID);
    expect(fetched).toHaveLength(1);
  });

  it('passes over unusable and exposed keys in a fetched set', async () => {
    const { verify } = start({ [KEYS]: { keys: [null, { kty: 'EC', kid: 'first' }, second.privateJwk, first.jwk] } });
    expect(await verify(first)).toEqual(VALID);
    expect(await verify(second)).toEqual(INVALID);
  });

  it('has no keys when the inline ones are unusable', async () => {
    expect(await start({}, { jwks: '{' }).verify(first)).toEqual(UNAVAILABLE);
  });
});

describe('rotation', () => {
  it.each([
    ['a new kid', first, second],
    ['the same kid', first, signer('first')],
    ['no kid', signer(undefined), signer(undefined)],
  ])('accepts a replaced key under %s after 5 s', async (_, old, next) => {
    const { verify, clock, answers, source } = start({ [KEYS]: setOf(old) });
    expect(await verify(old)).toEqual(VALID);
    const { version } = source;
    answers[KEYS] = setOf(next);
    await clock.advance(5000);
    expect(await verify(next)).toEqual(VALID);
    expect(await verify(old)).toEqual(INVALID);
    expect(source.version).not.toBe(version);
  });

  it('fetches once in 5 s however many bad tokens come', async () => {
    const { source, clock, fetched } = start({ [KEYS]: setOf(first) });
    const token = await second.sign();
    for (let seconds = 0; seconds < 20; seconds++) {
      expect(await Promise.all(Array.from({ length: 20 }, () => source.verify(token)))).toEqual(
        Array(20).fill(INVALID),
      );
      await clock.advance(1000);
    }
    expect(fetched).toHaveLength(4);
  });

  it('refreshes by itself, and changes version only when a key is withdrawn', async () => {
    const { clock, answers, source, outcomes } = start({ [KEYS]: setOf(first) });
    const { version } = source;
    answers[KEYS] = setOf(second, first);
    await clock.advance(REFRESH_MS);
    expect(source.version).toBe(version);
    answers[KEYS] = setOf(second);
    await clock.advance(REFRESH_MS);
    expect(source.version).not.toBe(version);
    expect(outcomes).toEqual(['ok', 'ok', 'ok']);
  });

  it('stops fetching when closed', async () => {
    const { clock, source, fetched, verify } = start({ [KEYS]: setOf(first) });
    source.close();
    await clock.advance(2 * REFRESH_MS);
    await verify(second);
    expect(fetched).toHaveLength(1);
  });
});

describe('outages', () => {
  it.each([[undefined], [null], [{ error: 'busy' }], [{ keys: [] }], [{ keys: [{ kty: 'RSA' }] }]])(
    'keeps the last good keys when the issuer answers %j',
    async (answer) => {
      const { verify, clock, answers, logger, outcomes } = start({ [KEYS]: setOf(first) });
      answers[KEYS] = answer;
      await clock.advance(3 * REFRESH_MS);
      expect(await verify(first)).toEqual(VALID);
      expect(await verify(second)).toEqual(UNAVAILABLE);
      expect(await verify(second, { kid: 'first' })).toEqual(INVALID);
      expect(outcomes.at(-1)).toBe('error');
      expect(logger.lines).toMatchObject([{ level: 'warn', issuer: ISSUER, keysInUse: 1 }]);
    },
  );

  it('drops the keys after 24 h, and recovers by itself', async () => {
    const { verify, clock, answers, source, outcomes } = start({ [KEYS]: setOf(first) });
    answers[KEYS] = undefined;
    await clock.advance(KEY_LIFETIME_MS - 1);
    expect(await verify(first)).toEqual(VALID);
    const { version } = source;
    await clock.advance(1);
    expect(source.version).not.toBe(version);
    expect(await verify(first)).toEqual(UNAVAILABLE);
    answers[KEYS] = setOf(first);
    await clock.advance(60_000);
    expect(outcomes.at(-1)).toBe('ok');
    expect(await verify(first)).toEqual(VALID);
  });

  it('bounds how many wait for an issuer that hangs, and how long', async () => {
    const { source, clock } = start({ [KEYS]: new Promise(() => {}) });
    const token = await first.sign();
    const waiting = Array.from({ length: MAX_WAITERS }, () => source.verify(token));
    expect(await source.verify(token)).toEqual(UNAVAILABLE);
    await clock.advance(5000);
    expect(await Promise.all(waiting)).toEqual(Array(MAX_WAITERS).fill(UNAVAILABLE));
  });
});

describe('discovery', () => {
  it.each([
    [ISSUER, ISSUER],
    [`${ISSUER}/`, `${ISSUER}/`],
    [ISSUER, `${ISSUER}/`],
  ])('finds the keys of %s when the document says %s', async (issuer, named) => {
    const { verify } = start({ [DISCOVERY]: { issuer: named, jwks_uri: KEYS }, [KEYS]: setOf(first) }, { issuer });
    expect(await verify(first)).toEqual(VALID);
  });

  it.each([
    [{ issuer: 'https://other.example.com', jwks_uri: KEYS }, 'another issuer'],
    [{ issuer: ISSUER, jwks_uri: 'http://iam.example.com/keys' }, 'from https: to http:'],
    [null, 'lacks issuer or jwks_uri'],
  ])('refuses %j', async (document, reason) => {
    const { verify, fetched, logger } = start({ [DISCOVERY]: document, [KEYS]: setOf(first) }, {});
    expect(await verify(first)).toEqual(UNAVAILABLE);
    expect(fetched).toEqual([DISCOVERY]);
    expect(logger.lines[0].error).toContain(reason);
  });

  it('follows keys that move, and keeps their address while the document is away', async () => {
    const moved = `${ISSUER}/moved`;
    const { verify, clock, answers } = start({ [DISCOVERY]: { issuer: ISSUER, jwks_uri: KEYS } }, {});
    Object.assign(answers, { [DISCOVERY]: { issuer: ISSUER, jwks_uri: moved }, [moved]: setOf(first) });
    await clock.advance(REFRESH_MS);
    expect(await verify(first)).toEqual(VALID);
    Object.assign(answers, { [DISCOVERY]: undefined, [moved]: setOf(second) });
    await clock.advance(REFRESH_MS);
    expect(await verify(second)).toEqual(VALID);
  });
});
