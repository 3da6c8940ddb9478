import { X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { keyringFromPem } from '../../../bus/log/keys.ts';
import { makeGeneration } from '../../../operator/keys/generation.ts';
import { rotate, trustOf } from '../../../operator/keys/rotation.ts';

const DAY = 86_400_000;
const START = Date.parse('2026-01-01T00:00:00Z');
const settings = { rotateEveryMs: 90 * DAY, overlapMs: 600_000 };
const HOST = 'portcullis.system.svc';
const [first, second] = await Promise.all([1, 2].map(() => makeGeneration(HOST, START, 400 * DAY)));

const steady = { active: first, established: true, peerToken: 'peers' };
const announced = { ...steady, next: { ...second, announcedAt: START } };
const step = (state, elapsed, facts = {}) =>
  rotate(state, { now: START + elapsed, announced: true, sidecarsTrustNext: true, ...facts }, settings);

test('a certificate is for the Service, and chains to its own CA alone', () => {
  const certificate = new X509Certificate(first.certificate);
  expect(certificate.checkHost(HOST)).toBe(HOST);
  expect(certificate.checkHost('portcullis.other.svc')).toBeUndefined();
  expect([first, second].map(({ ca }) => certificate.verify(new X509Certificate(ca).publicKey))).toEqual([true, false]);
});

test('a rotation begins when it is due or asked for, and once for each request', () => {
  expect(step(steady, 89 * DAY)).toBeUndefined();
  expect(step(steady, 90 * DAY)).toBe('add');
  expect(step(steady, 0, { requested: '1' })).toBe('add');
  expect(step({ ...steady, rotation: '1' }, 0, { requested: '1' })).toBeUndefined();
  expect(step({ ...steady, active: { ...first, expiresAt: START + DAY } }, 1)).toBe('add');
});

test('the overlap counts from when the trust was handed out', () => {
  const added = { ...steady, next: second };
  expect(step(added, DAY, { announced: false })).toBeUndefined();
  expect(step(added, DAY).next.announcedAt).toBe(START + DAY);
  expect(step(announced, settings.overlapMs - 1)).toBeUndefined();
  expect(step(announced, settings.overlapMs).active.id).toBe(second.id);
});

test('a sidecar that lacks the new key holds the switch up for an hour, unless the certificate has run out', () => {
  const facts = { sidecarsTrustNext: false };
  expect(step(announced, settings.overlapMs + 3_599_999, facts)).toBeUndefined();
  expect(step(announced, settings.overlapMs + 3_600_000, facts).active.id).toBe(second.id);
  expect(step({ ...announced, active: { ...first, expiresAt: START } }, 1, facts).active.id).toBe(second.id);
});

test('the old key stays trusted until the log has not needed it for a whole overlap, and its private half goes at once', () => {
  const switched = step(announced, settings.overlapMs);
  const trusted = (state) => keyringFromPem(trustOf(state).publicKeys).ids();
  expect(trusted(announced)).toEqual([first.id, second.id]);
  expect(trusted(switched)).toEqual([second.id, first.id]);
  expect(JSON.stringify(switched)).not.toContain(JSON.stringify(first.signingKey));

  expect(step(switched, 30 * DAY, { signedByActiveSince: undefined })).toBeUndefined();
  expect(step(switched, DAY, { signedByActiveSince: START + DAY - 1 })).toBeUndefined();
  const dropped = step(switched, DAY, { signedByActiveSince: START });
  expect(trusted(dropped)).toEqual([second.id]);
  expect(trustOf(dropped).ca).toBe(second.ca);
});
