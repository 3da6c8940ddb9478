import { MAX_MESSAGE_BYTES } from '../broker/limits.ts';

const MESSAGE = Buffer.from('MESSAGE\n');
const LENGTH_HEADER = /\ncontent-length:(\d+)(?=\n)/;
const REPLACEMENT_CHARACTER = '\uFFFD';

/**
 * Makes two kinds of unreadable message harmless to the parser, so that they become dead letters like any other.
 * A body that is far too large is cut to just too large, since the parser takes eight bytes for each that it holds.
 * And ActiveMQ replaces bytes that are not UTF-8 but keeps the old content-length, which would garble the next frame.
 */
export function mendFrame(chunk: Buffer): Buffer {
  const headEnd = chunk.indexOf('\n\n');
  if (headEnd === -1 || !chunk.subarray(0, MESSAGE.length).equals(MESSAGE)) return chunk;
  const start = headEnd + 2;
  const head = chunk.toString('latin1', 0, start);
  const declared = LENGTH_HEADER.exec(head)?.[1];
  const declaredEnd = declared === undefined ? chunk.indexOf(0, start) : start + Number(declared);
  const wasRewritten = chunk[declaredEnd] !== 0 && chunk.includes(REPLACEMENT_CHARACTER, start);
  const end = wasRewritten ? chunk.lastIndexOf(0) : declaredEnd;
  // The frame goes on in the next chunk.
  if (end < declaredEnd || end < start || chunk[end] !== 0) return chunk;
  if (!wasRewritten && end - start <= MAX_MESSAGE_BYTES) return chunk;

  const body = chunk.subarray(start, Math.min(end, start + MAX_MESSAGE_BYTES + 1));
  const mendedHead = head.replace(LENGTH_HEADER, `\ncontent-length:${body.length}`);
  return Buffer.concat([Buffer.from(mendedHead, 'latin1'), body, chunk.subarray(end)]);
}
