import type { Identity } from '../identity/identity.ts';
import type { Field } from './facts.ts';

/** The other fields only narrow an event. */
const NAMING: ReadonlySet<Field> = new Set(['user', 'email', 'device', 'session', 'token']);

/** Whom an event is about. */
export interface Mention {
  /** Undefined: the identities of every issuer. */
  readonly issuer: string | undefined;
  /** As `namesOf` spells them. */
  readonly names: readonly string[];
}

/** Every name by which an event can mention an identity. */
export function namesOf({ subject, email, device, otherDevices = [], session, tokenId }: Identity): string[] {
  const names = [`user:${subject}`];
  if (email !== undefined) names.push(`email:${email}`);
  if (device !== undefined) names.push(`device:${device}`);
  for (const other of otherDevices) names.push(`device:${other}`);
  if (session !== undefined) names.push(`session:${session}`);
  if (tokenId !== undefined) names.push(`token:${tokenId}`);
  return names;
}

/** Reads the names back out of a fact's key. */
export function mentionIn(fields: readonly Field[], key: string): Mention {
  const values = fields.length === 1 ? [key] : (JSON.parse(key) as string[]);
  return {
    issuer: values[fields.indexOf('issuer')],
    names: fields.flatMap((field, at) => (NAMING.has(field) ? `${field}:${values[at]}` : [])),
  };
}
