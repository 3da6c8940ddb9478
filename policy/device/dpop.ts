import { constants, type KeyObject, verify } from 'node:crypto';
import { isJsonObject, type JsonObject, parseJson } from '../json.ts';
import { readKey, SIGNATURE_ALGORITHMS } from '../jwks.ts';
import { Request } from '../request/request.ts';
import { badProof, MAX_PROOF_LENGTH, type ProofFailure, type SignedProof, sha256 } from './proof.ts';

export const DPOP_HEADER = 'dpop';
export const DPOP_CHALLENGE = `DPoP realm="portcullis", error="invalid_dpop_proof", algs="${SIGNATURE_ALGORITHMS.join(' ')}"`;

const COMPACT_JWS = /^([\w-]+)\.([\w-]+)\.([\w-]+)$/;
/** RFC 7638: the members that make up a thumbprint, in their order. */
const THUMBPRINT_MEMBERS = new Map<unknown, string[]>([
  ['EC', ['crv', 'kty', 'x', 'y']],
  ['OKP', ['crv', 'kty', 'x']],
  ['RSA', ['e', 'kty', 'n']],
]);

/** The checks of RFC 9449, section 4.3, for a token that is bound to `boundKey`. The costly ones come last. */
export function verifyDpop(request: Request, token: string, boundKey: string): SignedProof | ProofFailure {
  const [proof, ...more] = request.headerValues(DPOP_HEADER);
  if (proof === undefined) return badProof('the token is bound to a key, and there is no DPoP proof');
  if (more.length > 0) return badProof('there are several DPoP proofs');
  if (proof.length > MAX_PROOF_LENGTH) return badProof('the DPoP proof is too long');
  const [, head = '', body = '', signature = ''] = COMPACT_JWS.exec(proof) ?? [];
  const header = decodePart(head);
  const claims = decodePart(body);
  if (!header || !claims) return badProof('the DPoP proof is no signed JWT');
  if (header.typ !== 'dpop+jwt') return badProof("the DPoP proof's typ is not dpop+jwt");
  if (header.crit !== undefined) return badProof('the DPoP proof has critical extensions');

  const { jti, iat, htm, htu, ath } = claims;
  if (typeof jti !== 'string' || jti === '') return badProof('the DPoP proof has no jti');
  if (typeof iat !== 'number') return badProof('the DPoP proof has no iat');
  if (htm !== request.head.method) return badProof('the DPoP proof is for another method');
  if (typeof htu !== 'string' || !isUrlOf(request, htu)) return badProof('the DPoP proof is for another URL');
  if (ath !== sha256(token).toString('base64url')) return badProof('the DPoP proof is for another token');

  const { jwk, alg } = header;
  if (thumbprintOf(jwk) !== boundKey) return badProof("the DPoP proof's key is not the token's");
  const signer = readKey(jwk);
  if ('flaw' in signer) return badProof("the DPoP proof's key is private, weak or damaged");
  if (typeof alg !== 'string' || !signer.algorithms.includes(alg)) {
    return badProof("the DPoP proof's alg does not fit its key");
  }
  if (!isSignedBy(signer.key, alg, `${head}.${body}`, signature))
    return badProof("the DPoP proof's signature is wrong");
  return { device: boundKey, nonce: jti, time: iat * 1000 };
}

function decodePart(part: string): JsonObject | undefined {
  const value = parseJson(Buffer.from(part, 'base64url').toString());
  return isJsonObject(value) ? value : undefined;
}

/** TLS ends, and ports are mapped, before the sidecar: so either scheme and any port will do. */
function isUrlOf(request: Request, htu: string): boolean {
  if (request.host === '' || !/^https?:/i.test(htu)) return false;
  const target = Buffer.from(htu.replace(/[?#].*/s, '')).toString('latin1');
  // As the target of a request to the same host, the URL is normalized just as the request's own was.
  const named = Request.parse({ ...request.head, target, headers: ['host', request.host] });
  return !('malformed' in named) && withUpperCaseEscapes(named.path.text) === withUpperCaseEscapes(request.path.text);
}

function withUpperCaseEscapes(path: string): string {
  return path.replace(/%../g, (found) => found.toUpperCase());
}

function thumbprintOf(jwk: unknown): string | undefined {
  if (!isJsonObject(jwk)) return undefined;
  const members = THUMBPRINT_MEMBERS.get(jwk.kty);
  if (!members?.every((member) => typeof jwk[member] === 'string')) return undefined;
  return sha256(JSON.stringify(jwk, members)).toString('base64url');
}

/** Synchronous, unlike jose, so that nothing comes between checking a proof and using it up. */
function isSignedBy(key: KeyObject, alg: string, signed: string, signature: string): boolean {
  const digest = alg.startsWith('Ed') ? null : `sha${alg.slice(2)}`;
  const form = alg.startsWith('PS')
    ? { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST }
    : { dsaEncoding: 'ieee-p1363' as const };
  try {
    return verify(digest, Buffer.from(signed), { key, ...form }, Buffer.from(signature, 'base64url'));
  } catch {
    return false;
  }
}
