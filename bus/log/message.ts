import { createHash, sign, verify } from 'node:crypto';
import { z } from 'zod';
import { parseJson } from '../../policy/json.ts';
import { KEY_ID_BYTES, type Keyring, type SigningKey } from './keys.ts';

export const FORMAT_VERSION = 1;
export const HEARTBEAT_MS = 2000;
export const EVENTS_TOPIC = 'events';

export function policyTopic(namespace: string): string {
  return `policy-${namespace}`;
}

// version (1 byte), key id, signature, then the body: a line of JSON and the payload.
const SIGNATURE_AT = 1 + KEY_ID_BYTES;
const BODY_AT = SIGNATURE_AT + 64;
const NEWLINE = 0x0a;

const stamp = { epoch: z.int(), seq: z.int(), time: z.number() };

const header = z.discriminatedUnion('kind', [
  /** Opens a writer's turn, and gives its first snapshot a position to start after. */
  z.object({ ...stamp, kind: z.literal('mark'), writer: z.string() }),
  z.object({
    ...stamp,
    kind: z.literal('snapshot'),
    part: z.int(),
    last: z.boolean(),
    /** The digest before this message, for followers that start here. */
    digest: z.string(),
    /** Changes when the writer cannot vouch that this snapshot holds all that earlier ones did. */
    lineage: z.string().regex(/^[0-9a-f]{1,32}$/),
    section: z.string(),
  }),
  z.object({ ...stamp, kind: z.literal('update') }),
  z.object({
    ...stamp,
    kind: z.literal('heartbeat'),
    digest: z.string(),
    /** The newest whole snapshot comes after this position. */
    start: z.string(),
    /** When the state was last known to be current. */
    asOf: z.number(),
    horizon: z.number().optional(),
  }),
]);
export type Header = z.infer<typeof header>;
export type Heartbeat = Extract<Header, { kind: 'heartbeat' }>;

export interface Message {
  readonly header: Header;
  readonly payload: Buffer;
  /** The whole message, signature included. */
  readonly bytes: Buffer;
}

export interface Stamp {
  readonly epoch: number;
  readonly seq: number;
}

export const BEFORE_ALL: Stamp = { epoch: 0, seq: -1 };

export function isAfter(a: Stamp, b: Stamp): boolean {
  return a.epoch > b.epoch || (a.epoch === b.epoch && a.seq > b.seq);
}

export function isNext(a: Stamp, b: Stamp): boolean {
  return a.epoch === b.epoch && a.seq === b.seq + 1;
}

export type Unopened = 'malformed' | 'unknown_version' | 'unknown_key' | 'bad_signature' | 'unreadable';

/** `address` is the scope and the topic. It is signed but not sent, so a message is void anywhere else. */
export function seal(address: string, key: SigningKey, head: Header, payload: Buffer): Buffer {
  const body = Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), payload]);
  const signature = sign(null, signedBytes(address, body), key.privateKey);
  return Buffer.concat([Buffer.of(FORMAT_VERSION), Buffer.from(key.id, 'hex'), signature, body]);
}

/** Nothing is parsed before the signature holds. */
export function open(address: string, keyring: Keyring, bytes: Buffer): Message | Unopened {
  if (bytes.length <= BODY_AT) return 'malformed';
  const key = keyring.find(bytes.toString('hex', 1, SIGNATURE_AT));
  if (bytes[0] !== FORMAT_VERSION) return key ? 'unknown_version' : 'malformed';
  if (!key) return 'unknown_key';
  const body = bytes.subarray(BODY_AT);
  if (!verify(null, signedBytes(address, body), key, bytes.subarray(SIGNATURE_AT, BODY_AT))) return 'bad_signature';
  const lineEnd = body.indexOf(NEWLINE);
  const head = header.safeParse(parseJson(body.toString('utf8', 0, lineEnd))).data;
  return head ? { header: head, payload: body.subarray(lineEnd + 1), bytes } : 'unreadable';
}

function signedBytes(address: string, body: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`portcullis-log/${FORMAT_VERSION}\0${address}\0`), body]);
}

/** The digest covers every snapshot part and update of an epoch, in order. */
export function extendDigest(digest: string, payload: Buffer): string {
  return createHash('sha256').update(digest).update(payload).digest('base64url');
}
