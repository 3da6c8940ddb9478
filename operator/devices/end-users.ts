import { createKeySource, type KeySource, type KeySourceDeps } from '../../bus/issuer-keys/key-source.ts';
import type { JwtProviderSpec } from '../../crds/access-policy.ts';
import { verifyDpop } from '../../policy/device/dpop.ts';
import { withProof } from '../../policy/device/proven.ts';
import { ReplayMemory } from '../../policy/device/replay-memory.ts';
import type { EventState } from '../../policy/events/state.ts';
import { type CredentialFailure, identityFromClaims } from '../../policy/identity/claims.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import { compileProviders } from '../../policy/identity/providers.ts';
import { assess, type Failure } from '../../policy/identity/standing.ts';
import { findTokens } from '../../policy/identity/token-locations.ts';
import { isJsonObject, type JsonObject, parseJson } from '../../policy/json.ts';
import type { Request } from '../../policy/request/request.ts';

const INVALID: CredentialFailure = { code: 'invalid_token', reason: 'the token is not signed by a listed issuer' };

export interface EndUsersOptions extends KeySourceDeps {
  jwt: readonly JwtProviderSpec[];
  events: () => EventState;
}

/** Knows an app's user by their own access token, on the same terms as a sidecar. */
export class EndUsers {
  readonly #options: EndUsersOptions;
  readonly #issuers: readonly { spec: JwtProviderSpec; keys: KeySource }[];
  readonly #locations: Parameters<typeof findTokens>[1];
  readonly #proofs: ReplayMemory;

  constructor(options: EndUsersOptions) {
    this.#options = options;
    this.#issuers = options.jwt.map((spec) => ({ spec, keys: createKeySource(spec, options) }));
    this.#locations = compileProviders({ jwt: [...options.jwt] }).jwt[0]?.locations ?? [];
    this.#proofs = new ReplayMemory(options.clock.now());
  }

  close(): void {
    for (const { keys } of this.#issuers) keys.close();
  }

  async identify(request: Request): Promise<Identity | Failure> {
    const [carrier, ...more] = findTokens(request, this.#locations);
    if (!carrier || more.length > 0) return { code: 'unauthenticated', reason: "send the user's access token" };
    const read = await this.#read(carrier.token);
    const identity = 'code' in read ? read : this.#prove(request, carrier.token, read);
    if ('code' in identity) return identity;
    const credential = { carrier, readings: [{ providerKey: '', expected: true, outcome: identity }] };
    return assess(credential, new Set(), this.#options.events(), this.#options.clock.now()).failure ?? identity;
  }

  async #read(token: string): Promise<Identity | CredentialFailure> {
    // Not verified: it only chooses whose keys to try.
    const claimed = claimsIn(Buffer.from(token.split('.', 2)[1] ?? '', 'base64url')).iss;
    let outcome: Identity | CredentialFailure = INVALID;
    for (const { spec, keys } of this.#issuers.filter((each) => each.spec.issuer === claimed)) {
      const verification = await keys.verify(token);
      if ('payload' in verification) outcome = identityFromClaims(claimsIn(verification.payload), spec);
      else if (verification.failure === 'keys_unavailable') {
        outcome = { code: 'keys_unavailable', reason: "the issuer's keys cannot be fetched" };
      }
      if (!('code' in outcome)) break;
    }
    return outcome;
  }

  #prove(request: Request, token: string, identity: Identity): Identity | Failure {
    if (identity.boundKey === undefined) return identity;
    const proof = verifyDpop(request, token, identity.boundKey);
    if ('code' in proof) return proof;
    return this.#proofs.spend(proof, identity, this.#options.clock.now()) ?? withProof(identity, 'DPoP', proof.device);
  }
}

function claimsIn(payload: Uint8Array): JsonObject {
  const claims = parseJson(Buffer.from(payload).toString());
  return isJsonObject(claims) ? claims : {};
}
