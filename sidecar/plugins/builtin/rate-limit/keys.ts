import { createHash } from 'node:crypto';
import type { Identity } from '../../../../policy/identity/identity.ts';
import type { Passage } from '../../plugin.ts';

const MAX_KEY_LENGTH = 128;
const MAPPED = '::ffff:';

/** Each kind of key has its own prefix, so no caller can spell another's. None is longer than MAX_KEY_LENGTH. */
export function keyReader(key: string): (passage: Passage) => string {
  if (key === 'ip') return addressKey;
  if (key === 'subject')
    return (passage) => (passage.caller ? subjectKey(passage.caller.identity) : addressKey(passage));
  const name = key.slice('header:'.length).toLowerCase();
  return (passage) => {
    const value = passage.headers.get(name);
    return value ? bounded(`h ${value}`) : addressKey(passage);
  };
}

export function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

function bounded(key: string): string {
  return key.length <= MAX_KEY_LENGTH ? key : `# ${digest(key)}`;
}

const subjectKeys = new WeakMap<Identity, string>();

/** Kept with the token's identity: a new string would be joined and hashed for every request. */
function subjectKey(identity: Identity): string {
  let key = subjectKeys.get(identity);
  if (key === undefined) {
    key = bounded(`s ${identity.issuer.length} ${identity.issuer}${identity.subject}`);
    subjectKeys.set(identity, key);
  }
  return key;
}

function addressKey(passage: Passage): string {
  const { head, headerNames } = passage.original;
  // Parsing an address costs more than all the rest, and a direct IPv4 caller's is already in its one spelling.
  if (!headerNames.includes('x-forwarded-for') && head.peerAddress.includes('.')) {
    if (!head.peerAddress.includes(':')) return head.peerAddress;
    if (head.peerAddress.startsWith(MAPPED)) return head.peerAddress.slice(MAPPED.length);
  }
  const { source } = passage;
  if (!source) return 'unknown';
  // One subscriber has a whole /64.
  return 'parts' in source ? source.parts.slice(0, 4).join(':') : source.toString();
}
