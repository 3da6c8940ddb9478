import { LRUCache } from 'lru-cache';
import { type CredentialFailure, identityFromClaims } from '../../policy/identity/claims.ts';
import { type Credential, expects, headerCredential, type Reading } from '../../policy/identity/credential.ts';
import type { Identity } from '../../policy/identity/identity.ts';
import type { JwtProvider } from '../../policy/identity/providers.ts';
import { claimedIssuer, findTokens, type PresentedToken } from '../../policy/identity/token-locations.ts';
import { isJsonObject, parseJson } from '../../policy/json.ts';
import type { PolicySet } from '../../policy/policy-set.ts';
import type { Malformed } from '../../policy/request/path.ts';
import type { Request } from '../../policy/request/request.ts';
import type { KeySource, KeySourceSpec } from './key-source.ts';

/** Each one may cost a signature check. */
const MAX_TOKENS_PER_REQUEST = 8;
export const MAX_CACHED_TOKENS = 10_000;
const MAX_CACHED_CHARACTERS = 8 * 1024 * 1024;
const KEY_CHARACTERS = 12;

export type OpenKeys = (spec: KeySourceSpec) => KeySource;

type Outcome = Identity | CredentialFailure;

interface Verified {
  readonly providerKey: string;
  readonly outcome: Outcome;
  readonly keys: KeySource;
  readonly keysVersion: number;
}

interface KnownToken {
  readonly token: string;
  readonly issuer: string;
  /** One for each provider of its issuer. */
  readonly verified: readonly Verified[];
}

const FAILURES = {
  invalid_token: { code: 'invalid_token', reason: "the token is not signed by any of its issuer's keys" },
  keys_unavailable: { code: 'keys_unavailable', reason: "the issuer's keys cannot be fetched" },
} as const;

/** Finds a request's credentials and verifies them. Only signatures are cached: time and events are judged afresh. */
export class CredentialReader {
  readonly #openKeys: OpenKeys;
  readonly #cache = new LRUCache<number, KnownToken>({
    max: MAX_CACHED_TOKENS,
    maxSize: MAX_CACHED_CHARACTERS,
    sizeCalculation: ({ token }) => token.length,
  });
  #keysByOrigin = new Map<string, KeySource>();
  #keysByProvider = new Map<string, KeySource>();

  constructor(openKeys: OpenKeys) {
    this.#openKeys = openKeys;
  }

  /** Keys that the last providers had too are kept, so that an edit during an issuer's outage loses none. */
  use(providers: readonly JwtProvider[]): void {
    const byOrigin = new Map<string, KeySource>();
    const byProvider = new Map<string, KeySource>();
    for (const { key, spec } of providers) {
      const origin = originOf(spec);
      const keys = byOrigin.get(origin) ?? this.#keysByOrigin.get(origin) ?? this.#openKeys(spec);
      byOrigin.set(origin, keys);
      byProvider.set(key, keys);
    }
    for (const [origin, keys] of this.#keysByOrigin) if (!byOrigin.has(origin)) keys.close();
    if ([...this.#keysByProvider.keys()].some((key) => !byProvider.has(key))) this.#cache.clear();
    this.#keysByOrigin = byOrigin;
    this.#keysByProvider = byProvider;
  }

  /** Until the next `use`, it changes exactly when one of the issuers' keys is withdrawn. */
  get keysVersion(): number {
    let sum = 0;
    for (const keys of this.#keysByOrigin.values()) sum += keys.version;
    return sum;
  }

  close(): void {
    this.use([]);
  }

  /** Synchronous when every token is cached. */
  credentials(set: PolicySet, request: Request): Credential[] | Promise<Credential[]> | Malformed {
    const presented = findTokens(request, set.tokenLocations);
    if (presented.length > MAX_TOKENS_PER_REQUEST) return { malformed: `it has over ${MAX_TOKENS_PER_REQUEST} tokens` };
    const found = presented.map((carrier) => this.#read(carrier, presented, set.providers.jwt));
    for (const provider of set.providers.headers) {
      const credential = headerCredential(provider, request);
      if (credential) found.push(credential);
    }
    return allOrPromise(found);
  }

  #read(
    carrier: PresentedToken,
    presented: PresentedToken[],
    all: readonly JwtProvider[],
  ): Credential | Promise<Credential> {
    const { token } = carrier;
    const known = this.#known(token);
    const issuer = known?.issuer ?? claimedIssuer(token);
    const isIssuers = ({ spec }: JwtProvider): boolean => spec.issuer === issuer;
    const readingOf = (provider: JwtProvider, outcome: Outcome): Reading => ({
      providerKey: provider.key,
      expected: expects(provider, token, presented),
      outcome,
    });
    const readings = allOrPromise(
      (all.every(isIssuers) ? all : all.filter(isIssuers)).map((provider) => {
        const cached = this.#cached(known, provider);
        if (cached) return readingOf(provider, cached);
        return this.#verify(token, provider).then((outcome) => readingOf(provider, outcome));
      }),
    );
    return readings instanceof Promise
      ? readings.then((settled) => ({ carrier, readings: settled }))
      : { carrier, readings };
  }

  #known(token: string): KnownToken | undefined {
    const known = this.#cache.get(cacheKey(token));
    return known?.token === token ? known : undefined;
  }

  #cached(known: KnownToken | undefined, { key }: JwtProvider): Outcome | undefined {
    const verified = known?.verified.find(({ providerKey }) => providerKey === key);
    const current =
      verified && verified.keys === this.#keysByProvider.get(key) && verified.keysVersion === verified.keys.version;
    return current ? verified.outcome : undefined;
  }

  async #verify(token: string, provider: JwtProvider): Promise<Outcome> {
    const keys = this.#keysByProvider.get(provider.key);
    if (!keys) return FAILURES.keys_unavailable;
    const verification = await keys.verify(token);
    if ('failure' in verification) return FAILURES[verification.failure];
    const claims = parseJson(Buffer.from(verification.payload).toString());
    const outcome = isJsonObject(claims) ? identityFromClaims(claims, provider.spec) : FAILURES.invalid_token;
    // A copy, because a slice of a header would keep the whole header alive.
    const copy = Buffer.from(token, 'latin1').toString('latin1');
    const others = this.#known(token)?.verified.filter(({ providerKey }) => providerKey !== provider.key) ?? [];
    const verified = others.concat({ providerKey: provider.key, outcome, keys, keysVersion: keys.version });
    this.#cache.set(cacheKey(token), { token: copy, issuer: provider.spec.issuer, verified });
    return outcome;
  }
}

/** From the end of the signature, since hashing all of it would cost more than the decision. A clash is only a miss. */
function cacheKey(token: string): number {
  let hash = 0;
  for (let at = Math.max(0, token.length - KEY_CHARACTERS); at < token.length; at++) {
    hash = Math.imul(hash ^ token.charCodeAt(at), 0x01000193);
  }
  return hash;
}

/** Equal for providers that share their keys. */
export function originOf({ issuer, jwksUri, jwks }: KeySourceSpec): string {
  return JSON.stringify([issuer, jwksUri, jwks]);
}

function allOrPromise<Item>(items: (Item | Promise<Item>)[]): Item[] | Promise<Item[]> {
  return items.every((item): item is Item => !(item instanceof Promise)) ? items : Promise.all(items);
}
