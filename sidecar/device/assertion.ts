import { createPublicKey, verify } from 'node:crypto';
import { decode } from 'cborg';
import { type DeviceCertificate, openCertificate } from '../../policy/device/certificate.ts';
import { badProof, MAX_PROOF_LENGTH, type ProofFailure, type SignedProof, sha256 } from '../../policy/device/proof.ts';
import type { TrustedKeys } from '../../policy/device/statement.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import { isJsonObject } from '../../policy/json.ts';
import type { Request } from '../../policy/request/request.ts';

/** Like every `x-portcullis-*` header, these reach neither conditions nor the app. */
export const CERTIFICATE_HEADER = 'x-portcullis-certificate';
export const ASSERTION_HEADER = 'x-portcullis-assertion';

/** `TIME.NONCE.ASSERTION` */
const ASSERTION = /^(\d{1,12})\.([\w-]{16,64})\.([\w+/=-]{1,1024})$/;
const APP_HASH_BYTES = 32;
const COUNTER_AT = 33;

export interface AssertionInput {
  request: Request;
  token: string;
  /** The token, as each provider reads it. */
  identities: readonly Identity[];
  keys: TrustedKeys;
  now: number;
}

/** Checks a request's certificate, and that its assertion was made for this very request and token. */
export function verifyAssertedRequest(input: AssertionInput): SignedProof | ProofFailure {
  const { request, token } = input;
  const [, time, nonce = '', assertion = ''] = ASSERTION.exec(onlyValue(request, ASSERTION_HEADER)) ?? [];
  if (time === undefined) return badProof('there is not exactly one assertion, as TIME.NONCE.ASSERTION');
  const certificate = certificateOf(input);
  if ('code' in certificate) return certificate;
  const { method, target } = request.head;
  const pathAndQuery = target.replace(/^https?:\/\/[^/?]*/i, '');
  const tokenHash = sha256(token).toString('base64url');
  const lines = ['portcullis-assertion/1', method, request.host, pathAndQuery, tokenHash, time, nonce];
  const flaw = assertionFlaw(Buffer.from(assertion, 'base64'), Buffer.from(lines.join('\n'), 'latin1'), certificate);
  return flaw ? badProof(`the assertion ${flaw}`) : { device: certificate.device, nonce, time: Number(time) * 1000 };
}

function onlyValue(request: Request, name: string): string {
  const [value = '', ...more] = request.headerValues(name);
  return more.length === 0 && value.length <= MAX_PROOF_LENGTH ? value : '';
}

function certificateOf({ request, identities, keys, now }: AssertionInput): DeviceCertificate | ProofFailure {
  const unusable = (why: string): ProofFailure => ({ code: 'attestation_required', reason: `the certificate ${why}` });
  const certificate = openCertificate(keys, onlyValue(request, CERTIFICATE_HEADER));
  if (!certificate) return unusable('is missing, or is not signed by a key that is trusted now');
  if (certificate.expiresAt <= now) return unusable('has expired');
  const isOwner = identities.some(
    ({ issuer, subject }) => issuer === certificate.issuer && subject === certificate.user,
  );
  return isOwner ? certificate : unusable("is another user's");
}

/**
 * Apple's steps for an assertion, but for the rising counter: requests overtake each other and go to different
 * replicas, so a time and a nonce in the client data take its place.
 */
export function assertionFlaw(
  assertion: Uint8Array,
  clientData: Uint8Array,
  { app, key }: Pick<DeviceCertificate, 'app' | 'key'>,
): string | undefined {
  const parts = decodeAssertion(assertion);
  if (!parts) return 'cannot be read';
  const { signature, authenticatorData } = parts;
  if (!sha256(app).equals(authenticatorData.subarray(0, APP_HASH_BYTES))) return 'is from another app';
  if (authenticatorData.readUInt32BE(COUNTER_AT) === 0) return 'has a counter of 0';
  const signer = createPublicKey({ key: { kty: 'EC', crv: 'P-256', ...key }, format: 'jwk' });
  const nonce = sha256(authenticatorData, sha256(clientData));
  return verify('sha256', nonce, signer, signature) ? undefined : "is not the certified key's, for this request";
}

function decodeAssertion(assertion: Uint8Array): { signature: Uint8Array; authenticatorData: Buffer } | undefined {
  try {
    const decoded: unknown = decode(assertion, { rejectDuplicateMapKeys: true });
    if (!isJsonObject(decoded)) return undefined;
    const { signature, authenticatorData } = decoded;
    if (!(signature instanceof Uint8Array && authenticatorData instanceof Uint8Array)) return undefined;
    if (authenticatorData.length < COUNTER_AT + 4) return undefined;
    return { signature, authenticatorData: Buffer.from(authenticatorData) };
  } catch {
    return undefined;
  }
}
