import { isJsonObject, type JsonObject } from '../../policy/json.ts';
import { readKeySet, type VerificationKey } from '../../policy/jwks.ts';
import type { Clock } from '../support/clock.ts';
import { type FetchJson, followLink } from './fetch-json.ts';

const REDISCOVER_MS = 60_000;

export type KeyLoader = (signal: AbortSignal) => Promise<VerificationKey[]>;

function withoutTrailingSlash(url: string): string {
  return url.endsWith('/') ? url.slice(0, -1) : url;
}

async function discoverJwksUri(issuer: string, fetchJson: FetchJson, signal: AbortSignal): Promise<string> {
  const url = `${withoutTrailingSlash(issuer)}/.well-known/openid-configuration`;
  try {
    const document = await fetchJson(url, signal);
    const { issuer: named, jwks_uri: link }: JsonObject = isJsonObject(document) ? document : {};
    if (typeof named !== 'string' || typeof link !== 'string') throw new Error('the answer lacks issuer or jwks_uri');
    if (withoutTrailingSlash(named) !== withoutTrailingSlash(issuer)) {
      throw new Error(`the answer is for another issuer, ${named.slice(0, 200)}`);
    }
    return followLink(url, link);
  } catch (cause) {
    throw new Error('OIDC discovery failed', { cause });
  }
}

/** Loads an issuer's keys from `jwksUri`, or from where its discovery document says they are. */
export function createKeyLoader(
  { issuer, jwksUri }: { issuer: string; jwksUri?: string },
  { clock, fetchJson }: { clock: Clock; fetchJson: FetchJson },
): KeyLoader {
  let discovered: { url: string; at: number } | undefined;

  async function locate(signal: AbortSignal): Promise<string> {
    if (discovered && Math.abs(clock.now() - discovered.at) < REDISCOVER_MS) return discovered.url;
    try {
      discovered = { url: await discoverJwksUri(issuer, fetchJson, signal), at: clock.now() };
    } catch (error) {
      // The keys may well be reachable while the discovery document is not.
      if (!discovered) throw error;
    }
    return discovered.url;
  }

  return async (signal) => {
    const reading = readKeySet(await fetchJson(jwksUri ?? (await locate(signal)), signal));
    if ('problem' in reading) throw new Error(`the answer ${reading.problem}`);
    return reading.keys;
  };
}
