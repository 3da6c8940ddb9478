import { crc32 } from 'node:zlib';

// A record is: CRC-32 (4 bytes), payload length (4 bytes), payload. The checksum covers the length too,
// so the zeros that a file system can leave after a crash do not read as empty records.
const CHECKSUM_BYTES = 4;
const HEADER_BYTES = 8;

export function frameRecord(payload: Buffer): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_BYTES + payload.length);
  frame.writeUInt32BE(payload.length, CHECKSUM_BYTES);
  payload.copy(frame, HEADER_BYTES);
  frame.writeUInt32BE(crc32(frame.subarray(CHECKSUM_BYTES)), 0);
  return frame;
}

/**
 * The records before the first torn or damaged one, as views into `bytes`, and where they end.
 * `damaged` tells a record that is whole but wrong from one that a crash cut short.
 */
export function readRecords(bytes: Buffer): { records: Buffer[]; intactBytes: number; damaged: boolean } {
  const records: Buffer[] = [];
  let offset = 0;
  while (offset + HEADER_BYTES <= bytes.length) {
    const end = offset + HEADER_BYTES + bytes.readUInt32BE(offset + CHECKSUM_BYTES);
    if (end > bytes.length) break;
    if (crc32(bytes.subarray(offset + CHECKSUM_BYTES, end)) !== bytes.readUInt32BE(offset)) {
      return { records, intactBytes: offset, damaged: true };
    }
    records.push(bytes.subarray(offset + HEADER_BYTES, end));
    offset = end;
  }
  return { records, intactBytes: offset, damaged: false };
}
