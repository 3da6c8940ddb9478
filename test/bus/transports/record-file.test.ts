import { describe, expect, it } from 'vitest';
import { frameRecord, readRecords } from '../../../bus/support/record-file.ts';

describe('record framing', () => {
  const payloads = ['first', '', 'third'].map((text) => Buffer.from(text));
  const frames = payloads.map(frameRecord);
  const file = Buffer.concat(frames);
  const beforeLast = { records: payloads.slice(0, 2), intactBytes: file.length - frames[2].length };

  it('reads back what was framed', () => {
    expect(readRecords(file)).toEqual({ records: payloads, intactBytes: file.length, damaged: false });
  });

  it('drops a last record that is cut at any byte', () => {
    for (let end = beforeLast.intactBytes; end < file.length; end++) {
      expect(readRecords(file.subarray(0, end))).toEqual({ ...beforeLast, damaged: false });
    }
  });

  it('stops at a record with any byte changed', () => {
    for (let at = beforeLast.intactBytes; at < file.length; at++) {
      const damaged = Buffer.concat([file, frames[0]]);
      damaged[at] ^= 0x01;
      expect(readRecords(damaged)).toMatchObject(beforeLast);
    }
  });

  it('tells a whole record that is wrong from a torn one', () => {
    expect(readRecords(Buffer.from(file).fill(0, file.length - 1))).toEqual({ ...beforeLast, damaged: true });
  });

  it('does not take zeros for records', () => {
    expect(readRecords(Buffer.alloc(4096))).toMatchObject({ records: [], intactBytes: 0, damaged: true });
  });
});
