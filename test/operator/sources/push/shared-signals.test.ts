import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { SIGNALS } from '../../../../operator/sources/push/signals.ts';
import { testIssuer } from '../../../support/issuer.ts';
import { AUDIENCE, idp, startReceiver } from './harness.ts';

const uri = (name) => `https://schemas.openid.net/secevent/${name.replace('/', '/event-type/')}`;
const alice = { format: 'iss_sub', iss: idp.issuer, sub: 'alice' };
const opaque = (id) => ({ format: 'opaque', id });
const signal = (name, subject, details = {}) => ({ sub_id: subject, events: { [uri(name)]: details } });

async function start(settings) {
  const receiver = await startReceiver('sharedSignals', settings);
  const push = (token) => receiver.post('/v1/ssf', 'application/secevent+jwt', token);
  const send = async (claims, typ = 'secevent+jwt') => {
    const { statusCode, body } = await push(receiver.sign(claims, typ));
    expect([statusCode, body]).toEqual([202, '']);
  };
  return { ...receiver, push, send };
}

describe('each type', () => {
  test.each([
    ['caep/session-revoked', {}, 'revoked'],
    ['caep/token-claims-change', { claims: { role: 'ro' } }, 'revoked'],
    ['caep/credential-change', { change_type: 'update' }, 'revoked'],
    ['caep/credential-change', { change_type: 'create' }, 'good'],
    ['caep/assurance-level-change', { change_direction: 'decrease' }, 'revoked'],
    ['caep/assurance-level-change', { change_direction: 'increase' }, 'good'],
    ['caep/risk-level-change', { current_level: 'HIGH' }, 'revoked'],
    ['caep/risk-level-change', { current_level: 'LOW' }, 'good'],
    ['caep/session-established', {}, 'good'],
    ['risc/sessions-revoked', {}, 'revoked'],
    ['risc/account-disabled', {}, 'revoked+blocked'],
    ['risc/account-purged', {}, 'revoked+blocked'],
    ['risc/account-credential-change-required', {}, 'revoked'],
    ['risc/credential-compromise', {}, 'revoked'],
    ['risc/identifier-recycled', {}, 'revoked'],
    ['risc/recovery-activated', {}, 'revoked'],
    ['risc/identifier-changed', {}, 'good'],
    ['oauth/tokens-revoked', {}, 'revoked'],
    ['ssf/verification', { state: 'abc' }, 'good'],
  ])('%s %j leaves her token %s', async (name, details, expected) => {
    const { send, standing, report, logger } = await start();
    await send(signal(name, alice, details));
    expect(standing()).toBe(expected);
    expect([standing({ subject: 'bob' }), standing({ issuer: 'https://other.example.com' })]).toEqual(['good', 'good']);
    const ignored = Number(expected === 'good');
    expect((await report()).counts.ignored).toBe(ignored);
    expect(logger.lines.filter(({ signal }) => signal === uri(name))).toHaveLength(ignored);
  });

  test('an account that is enabled again can sign in, but its old tokens stay dead', async () => {
    const { send, standing, later, clock } = await start();
    await send(signal('risc/account-disabled', alice));
    await clock.advance(5000);
    await send(signal('risc/account-enabled', alice));
    expect([standing(), standing(later())]).toEqual(['revoked', 'good']);
  });

  test("compliance marks the device and clears it, by the signals' times and not their order", async () => {
    const { send, standing, clock } = await start();
    const subject = {
      format: 'complex',
      device: { format: 'iss_sub', iss: 'https://mdm.example.com', sub: 'phone' },
      tenant: opaque('1'),
    };
    const change = (current_status, ago) =>
      send(
        signal('caep/device-compliance-change', subject, { current_status, event_timestamp: clock.now() / 1000 - ago }),
      );
    await change('not-compliant', 20);
    await change('compliant', 30);
    expect([standing(), standing({ device: 'laptop' })]).toEqual(['unhealthy', 'good']);
    await change('compliant', 10);
    expect(standing()).toBe('good');
  });

  test('with an effect is in the manual', () => {
    const manual = readFileSync(new URL('../../../../docs/sources.md', import.meta.url), 'utf8');
    for (const name of Object.keys(SIGNALS)) expect(manual).toContain(`\`${name.split('/').at(-1)}\``);
  });
});

describe('subjects', () => {
  const others = {
    session: { session: 'two', tokenId: 't2' },
    device: { device: 'laptop', session: 'three', tokenId: 't3' },
  };
  test.each([
    ['an email', { format: 'email', email: 'Alice@Example.com' }, 'revoked revoked revoked'],
    ['an account', { format: 'account', uri: 'acct:alice@example.com' }, 'revoked revoked revoked'],
    ['an opaque session', opaque('one'), 'revoked good good'],
    ['an opaque user', opaque('alice'), 'revoked revoked revoked'],
    ['a token', { format: 'jwt_id', iss: idp.issuer, jti: 't1' }, 'revoked good good'],
    [
      'aliases',
      { format: 'aliases', identifiers: [{ format: 'phone_number', phone_number: '+1' }, alice] },
      'revoked revoked revoked',
    ],
    ['a user on a device', { format: 'complex', user: alice, device: opaque('phone') }, 'revoked revoked good'],
    ["a user's session", { format: 'complex', user: alice, session: opaque('one') }, 'revoked good good'],
    [
      'a user with an unreadable session',
      { format: 'complex', user: alice, session: { format: 'saml_assertion_id' } },
      'revoked revoked revoked',
    ],
    ["another issuer's user", { ...alice, iss: 'https://other.example.com' }, 'good good good'],
    ['a tenant alone', { format: 'complex', tenant: opaque('1') }, 'good good good'],
    ['a phone number', { format: 'phone_number', phone_number: '+1' }, 'good good good'],
    ['nobody', undefined, 'good good good'],
  ])('revoking %s', async (_, subject, expected) => {
    const { send, standing, report } = await start();
    await send(signal('caep/session-revoked', subject));
    expect([standing(), standing(others.session), standing(others.device)].join(' ')).toBe(expected);
    expect((await report()).counts.ignored).toBe(Number(!expected.includes('revoked')));
  });

  test('a change of claims in a session lets its next token work', async () => {
    const { send, standing, later } = await start();
    await send(signal('caep/token-claims-change', { format: 'complex', user: alice, session: opaque('one') }));
    expect([standing(), standing(later())]).toEqual(['revoked', 'good']);
  });

  test('tokenIssuer says whose identities are meant', async () => {
    const issuer = 'https://idp.example.com/oauth2/default';
    const { send, standing } = await start({ tokenIssuer: issuer });
    await send(signal('caep/session-revoked', alice));
    expect([standing({ issuer }), standing()]).toEqual(['revoked', 'good']);
  });
});

describe('the forms of', () => {
  test('Okta: the subject inside the event, without a format, and milliseconds', async () => {
    const { send, standing, clock } = await start();
    const at = clock.now() - 30_000;
    await send({ events: { [uri('caep/session-revoked')]: { subject: { user: alice }, event_timestamp: at } } });
    expect([standing(), standing({ lifetime: { issuedAt: at + 1000 } })]).toEqual(['revoked', 'good']);
  });

  test('Keycloak: a list of audiences, and the session ALL', async () => {
    const { send, standing, later } = await start();
    await send({
      aud: ['other', AUDIENCE],
      ...signal('caep/session-revoked', { format: 'complex', user: alice, session: opaque('ALL') }),
    });
    expect([standing(), standing({ session: 'two' }), standing(later())]).toEqual(['revoked', 'revoked', 'good']);
  });

  test('Google: subject_type, iss-sub, a trailing slash and a plain typ', async () => {
    const { send, standing } = await start();
    await send({ events: { [uri('risc/verification')]: { state: 'abc' } } }, 'JWT');
    await send(
      {
        events: {
          [uri('risc/sessions-revoked')]: { subject: { subject_type: 'iss-sub', iss: `${idp.issuer}/`, sub: 'alice' } },
        },
      },
      'JWT',
    );
    expect(standing()).toBe('revoked');
  });
});

describe('delivery', () => {
  const revocation = signal('caep/session-revoked', alice);
  test.each([
    ['no JWT', () => 'hello', 'invalid_request'],
    ['another key', (sign) => sign(revocation, 'secevent+jwt', testIssuer()), 'invalid_key'],
    [
      'no signature',
      (sign) => `${btoa('{"alg":"none"}').replaceAll('=', '')}.${sign(revocation).split('.')[1]}.`,
      'invalid_key',
    ],
    [
      'another issuer',
      (sign) => sign({ ...revocation, iss: 'https://other.example.com' }, 'secevent+jwt'),
      'invalid_issuer',
    ],
    ['another audience', (sign) => sign({ ...revocation, aud: 'other' }, 'secevent+jwt'), 'invalid_audience'],
    ['a plain typ', (sign) => sign(revocation, 'JWT'), 'invalid_request'],
    ['a sub', (sign) => sign({ ...revocation, sub: 'alice' }, 'secevent+jwt'), 'invalid_request'],
    ['no jti', (sign) => sign({ ...revocation, jti: undefined }, 'secevent+jwt'), 'invalid_request'],
    ['no events', (sign) => sign({ events: {} }, 'secevent+jwt'), 'invalid_request'],
  ])('of a token with %s is refused', async (_, make, err) => {
    const { push, sign, log, logger } = await start();
    const token = make(sign);
    const answer = await push(token);
    expect([answer.statusCode, answer.headers['content-language'], answer.json().err]).toEqual([400, 'en', err]);
    expect(log.events).toEqual([]);
    expect(JSON.stringify(logger.lines)).not.toContain(token);
  });

  test('asks for a retry while the log is away, and a repeat has the same id and time', async () => {
    const { push, sign, log, report, clock } = await start();
    const token = sign(revocation, 'secevent+jwt');
    log.down = true;
    expect((await push(token)).statusCode).toBe(503);
    expect(await report()).toMatchObject({ state: 'failing', counts: { failed: 1 } });
    log.down = false;
    expect((await push(token)).statusCode).toBe(202);
    await clock.advance(60_000);
    expect((await push(token)).statusCode).toBe(202);
    expect(log.events[1]).toEqual(log.events[0]);
    expect((await report()).state).toBe('listening');
  });
});
