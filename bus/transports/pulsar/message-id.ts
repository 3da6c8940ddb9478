import type { Position } from '../transport.ts';

// A message id is a protobuf message whose first two fields are the ledger and the entry. A position is
// those two in decimal. Ids are rebuilt from it, because pulsar-client aborts the process on bad bytes.
const FIELD_TAGS = [0x08, 0x10];
const MAX_VARINT_BYTES = 9;

export function positionOf(messageId: Buffer): Position {
  let offset = 0;
  const readField = (tag: number): bigint => {
    if (messageId[offset++] === tag) {
      let value = 0n;
      for (const [index, byte] of messageId.subarray(offset, offset + MAX_VARINT_BYTES).entries()) {
        value |= BigInt(byte & 0x7f) << BigInt(7 * index);
        offset++;
        if (byte < 0x80) return value;
      }
    }
    throw new Error('Pulsar sent a message id that cannot be read');
  };
  return FIELD_TAGS.map(readField).join(':');
}

export function messageIdOf(position: Position): Buffer {
  const fields = /^\d{1,19}:\d{1,19}$/.test(position) ? position.split(':').map(BigInt) : [];
  if (fields.length === 0 || fields.some((field) => field >= 2n ** 63n)) {
    throw new TypeError('that is not a position in a Pulsar topic');
  }
  return Buffer.from(FIELD_TAGS.flatMap((tag, index) => [tag, ...varint(fields[index] ?? 0n)]));
}

function varint(value: bigint): number[] {
  return value < 0x80n ? [Number(value)] : [Number(value & 0x7fn) | 0x80, ...varint(value >> 7n)];
}
