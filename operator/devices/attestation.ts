// @peculiar/x509 throws unless this is imported first.
import 'reflect-metadata';
import { X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { decode } from 'cborg';
import { z } from 'zod';
import type { AppAttestEnvironment, DeviceCertificate } from '../../policy/device/certificate.ts';
import { sha256 } from '../../policy/device/proof.ts';

const NONCE_EXTENSION = '1.2.840.113635.100.8.2';
/** The DER of `SEQUENCE { [1] { OCTET STRING } }`, up to the string's 32 bytes. */
const NONCE_PREFIX = Buffer.from('3024a1220420', 'hex');
const AAGUIDS: Record<AppAttestEnvironment, string> = {
  production: 'appattest\0\0\0\0\0\0\0',
  development: 'appattestdevelop',
};

// Authenticator data: the app id's hash, flags, a counter, the AAGUID, and the key's id after its length.
const APP_HASH_BYTES = 32;
const COUNTER_AT = 33;
const AAGUID_AT = 37;
const KEY_ID_LENGTH_AT = 53;
const KEY_ID_AT = 55;

const bytes = z.instanceof(Uint8Array).transform((value) => Buffer.from(value));
const attestationObject = z.object({
  fmt: z.literal('apple-appattest'),
  attStmt: z.object({ x5c: z.tuple([bytes, bytes]) }),
  authData: bytes.refine(({ length }) => length >= KEY_ID_AT),
});

export interface AttestationInput {
  attestation: Uint8Array;
  challenge: Uint8Array;
  keyId: Buffer;
  apps: readonly string[];
  environment: AppAttestEnvironment;
  root: X509Certificate;
  now: number;
}

export type Attested = Pick<DeviceCertificate, 'app' | 'device' | 'key'>;

/** Apple's steps, in Apple's order. A flaw completes the sentence "the attestation ...". */
export function verifyAttestation(input: AttestationInput): Attested | { flaw: string } {
  try {
    return applySteps(input);
  } catch {
    return { flaw: 'cannot be read' };
  }
}

function applySteps(input: AttestationInput): Attested | { flaw: string } {
  const { attestation, challenge, keyId, apps, environment, root, now } = input;
  const { attStmt, authData } = attestationObject.parse(decode(attestation, { rejectDuplicateMapKeys: true }));
  const leaf = new X509Certificate(attStmt.x5c[0]);
  const intermediate = new X509Certificate(attStmt.x5c[1]);
  if (!isIssuedBy(intermediate, root) || !isIssuedBy(leaf, intermediate)) return { flaw: 'does not lead to the root' };
  if (![leaf, intermediate, root].every((certificate) => isValidAt(certificate, now))) {
    return { flaw: 'has a certificate that is expired or not yet valid' };
  }
  const nonce = sha256(authData, sha256(challenge));
  if (!nonceExtensionOf(leaf)?.equals(Buffer.concat([NONCE_PREFIX, nonce])))
    return { flaw: 'is for another challenge' };

  const { crv, x = '', y = '' } = leaf.publicKey.export({ format: 'jwk' });
  const point = Buffer.concat([Buffer.of(4), Buffer.from(x, 'base64url'), Buffer.from(y, 'base64url')]);
  if (crv !== 'P-256' || !sha256(point).equals(keyId)) return { flaw: 'is for another key' };

  const app = apps.find((id) => sha256(id).equals(authData.subarray(0, APP_HASH_BYTES)));
  if (app === undefined) return { flaw: 'is from an app that is not listed' };
  if (authData.readUInt32BE(COUNTER_AT) !== 0) return { flaw: 'has a counter other than 0' };
  if (authData.toString('latin1', AAGUID_AT, KEY_ID_LENGTH_AT) !== AAGUIDS[environment]) {
    return { flaw: `is not from the ${environment} environment` };
  }
  const credentialId = authData.subarray(KEY_ID_AT, KEY_ID_AT + authData.readUInt16BE(KEY_ID_LENGTH_AT));
  if (!credentialId.equals(keyId)) return { flaw: 'names another key in its data' };
  return { app, device: keyId.toString('base64'), key: { x, y } };
}

function isIssuedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return issuer.ca && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

function isValidAt({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo);
}

/** node:crypto cannot read an extension that it does not know. */
function nonceExtensionOf({ raw }: X509Certificate): Buffer | undefined {
  const extension = new x509.X509Certificate(Uint8Array.from(raw)).getExtension(NONCE_EXTENSION);
  return extension ? Buffer.from(extension.value) : undefined;
}
