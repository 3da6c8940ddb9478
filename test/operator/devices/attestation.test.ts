import { createPublicKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { decode, encode } from 'cborg';
import { verifyAttestation as verifyElsewhere } from 'node-app-attest';
import { describe, expect, it } from 'vitest';
import { APPLE_ROOT } from '../../../operator/devices/apple-root.ts';
import { verifyAttestation } from '../../../operator/devices/attestation.ts';
import { APP, testApple } from '../../support/app-attest.ts';

const [teamIdentifier, bundleIdentifier] = ['V8H6LQ9448', 'io.uebelacker.AppAttestExample'];
const apple = await testApple();
const bytes = (base64) => Buffer.from(base64, 'base64');

function signedByApple(environment) {
  const file = `../../../node_modules/node-app-attest/test/fixtures/attestation-${environment}.json`;
  const { attestation, challenge, keyId } = JSON.parse(readFileSync(new URL(file, import.meta.url), 'utf8'));
  return {
    attestation: bytes(attestation),
    challenge: bytes(challenge),
    keyId: bytes(keyId),
    apps: [APP, `${teamIdentifier}.${bundleIdentifier}`],
    environment,
    root: new X509Certificate(APPLE_ROOT),
    now: Date.parse('2024-03-01T00:00:00Z'),
  };
}

it("has Apple's root built in", () => {
  expect(new X509Certificate(APPLE_ROOT).fingerprint256.replaceAll(':', '').toLowerCase()).toBe(
    '1cb9823ba28ba6ad2d33a006941de2ae4f513ef1d4e831b9f7e0fa7b6242c932',
  );
});

describe.each([
  ['production', 'development'],
  ['development', 'production'],
])('a %s attestation that Apple signed', (environment, other) => {
  const input = signedByApple(environment);

  it('gives the same key as another verifier finds', () => {
    const keyId = input.keyId.toString('base64');
    const peer = verifyElsewhere({
      ...input,
      keyId,
      teamIdentifier,
      bundleIdentifier,
      allowDevelopmentEnvironment: true,
    });
    const { x, y } = createPublicKey(peer.publicKey).export({ format: 'jwk' });
    expect(verifyAttestation(input)).toEqual({ app: input.apps[1], device: keyId, key: { x, y } });
  });

  const altered = (change) => {
    const object = decode(Buffer.from(input.attestation));
    change(object);
    return { attestation: encode(object) };
  };

  it.each([
    [`not from the ${other}`, { environment: other }],
    ['expired', { now: Date.parse('2026-01-01') }],
    ['not yet valid', { now: Date.parse('2024-01-01') }],
    ['another challenge', { challenge: Buffer.from('other') }],
    ['another key', { keyId: signedByApple(other).keyId }],
    ['not listed', { apps: [APP] }],
    ['does not lead to the root', { root: new X509Certificate(apple.root) }],
    ['does not lead to the root', altered(({ attStmt }) => attStmt.x5c.reverse())],
    [
      'does not lead to the root',
      altered(
        ({
          attStmt: {
            x5c: [leaf],
          },
        }) => leaf[leaf.length - 1]++,
      ),
    ],
    ['another challenge', altered(({ authData }) => authData[32]++)],
    ['cannot be read', altered(({ attStmt }) => attStmt.x5c.pop())],
    ['cannot be read', altered((object) => Object.assign(object, { fmt: 'packed' }))],
    ['cannot be read', { attestation: input.attestation.subarray(0, 1000) }],
    ['cannot be read', { attestation: Buffer.alloc(20_000, 0x81) }],
  ])('is refused as "%s": %#', (flaw, change) => {
    expect(verifyAttestation({ ...input, ...change }).flaw).toContain(flaw);
  });
});

describe('on a test root', () => {
  async function flawOf(signer, settings, root = signer.root) {
    const key = await signer.generateKey();
    return verifyAttestation({
      ...signedByApple('production'),
      attestation: bytes(await key.attest('challenge', settings)),
      challenge: Buffer.from('challenge'),
      keyId: bytes(key.keyId),
      root: new X509Certificate(root),
    }).flaw;
  }

  it('refuses what Apple would never sign', async () => {
    expect(await flawOf(apple)).toBeUndefined();
    expect(await flawOf(apple, { counter: 1 })).toContain('counter');
    expect(await flawOf(apple, { credentialId: Buffer.alloc(32) })).toContain('names another key');
    expect(await flawOf(await testApple({ intermediateIsCa: false }))).toContain('root');
  });

  it("refuses a chain that only has the root's name", async () => {
    expect(await flawOf(await testApple(), {}, apple.root)).toContain('root');
  });
});
