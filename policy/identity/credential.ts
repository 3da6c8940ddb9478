import { contains } from '../request/address.ts';
import type { Request } from '../request/request.ts';
import type { CredentialFailure } from './claims.ts';
import type { Identity } from './identity.ts';
import type { HeaderProvider, JwtProvider } from './providers.ts';
import type { PresentedToken } from './token-locations.ts';

/** What one provider makes of a credential. */
export interface Reading {
  readonly providerKey: string;
  /** The provider looks for credentials where this one was found. If not, the reading serves Deny rules alone. */
  readonly expected: boolean;
  readonly outcome: Identity | CredentialFailure;
}

export interface Credential {
  /** Empty for a token that names none of our issuers. */
  readonly readings: readonly Reading[];
  readonly carrier: PresentedToken | HeaderProvider;
}

/** Whether the provider looks in any of the places where this token was found. */
export function expects({ locations }: JwtProvider, token: string, presented: readonly PresentedToken[]): boolean {
  return presented.some((each) => each.token === token && locations.some(({ key }) => key === each.location.key));
}

export function isFromGateway({ gateways }: HeaderProvider, { peer }: Request): boolean {
  return peer !== undefined && contains(gateways, peer);
}

export function headerCredential(provider: HeaderProvider, request: Request): Credential | undefined {
  const subjects = request.headerValues(provider.subjectHeader);
  if (!subjects.some(Boolean) || !isFromGateway(provider, request)) return undefined;
  const devices = provider.deviceHeader ? request.headerValues(provider.deviceHeader) : [];
  const outcome: Identity | CredentialFailure =
    subjects.length > 1 || devices.length > 1
      ? { code: 'invalid_token', reason: 'a trusted header is repeated' }
      : {
          subject: fromWire(subjects[0] ?? ''),
          device: devices[0] ? fromWire(devices[0]) : undefined,
          issuer: '',
          roles: [],
          groups: [],
          scopes: [],
          claims: {},
        };
  return { readings: [{ providerKey: provider.key, expected: true, outcome }], carrier: provider };
}

/** A leading byte order mark is kept: without it the name would be another user's. */
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** Header values arrive one character for each byte, while rules and events name users in Unicode. */
function fromWire(value: string): string {
  if (!/[\x80-\xff]/.test(value)) return value;
  try {
    return utf8.decode(Uint8Array.from(value, (character) => character.charCodeAt(0)));
  } catch {
    return value;
  }
}
