import { type Position, UnreadableError } from './mistake.ts';

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be';

/** As the YAML specification does: by the byte-order mark, or else by the zeros around an ASCII first character. */
function detectEncoding([first, second, third, fourth]: Buffer): Encoding {
  if (first === 0 && second === 0) return 'utf-32be';
  const isLittleEndian = second === 0 || (first === 0xff && second === 0xfe);
  if (isLittleEndian) return third === 0 && fourth === 0 ? 'utf-32le' : 'utf-16le';
  return first === 0 || (first === 0xfe && second === 0xff) ? 'utf-16be' : 'utf-8';
}

const REPLACEMENT = 0xfffd;

/** TextDecoder lacks UTF-32. */
function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  const units = Buffer.alloc(bytes.length + 4);
  let length = 0;
  for (let offset = 0; offset < bytes.length; offset += 4) {
    let point = REPLACEMENT;
    if (offset + 4 <= bytes.length) point = littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
    if (point > 0x10ffff) point = REPLACEMENT;
    if (point <= 0xffff) length = units.writeUInt16LE(point, length);
    else length += units.write(String.fromCodePoint(point), length, 'utf16le');
  }
  return new TextDecoder('utf-16le').decode(units.subarray(0, length));
}

function positionAt(text: string, offset: number): Position {
  let line = 1;
  let lineStart = 0;
  for (let end = text.indexOf('\n'); end !== -1 && end < offset; end = text.indexOf('\n', lineStart)) {
    line++;
    lineStart = end + 1;
  }
  return { line, column: offset - lineStart + 1 };
}

/** The text of a file, with plain line ends and no byte-order marks. A code page is refused, never guessed. */
export function decodeText(bytes: Buffer): string {
  const encoding = detectEncoding(bytes);
  const raw = encoding.startsWith('utf-32')
    ? decodeUtf32(bytes, encoding === 'utf-32le')
    : new TextDecoder(encoding).decode(bytes);
  // Files joined with cat keep their marks.
  const text = raw.replace(/\r\n?/g, '\n').replace(/^\uFEFF+/gm, '');

  const undecoded = text.indexOf(String.fromCodePoint(REPLACEMENT));
  if (undecoded !== -1) {
    const message = `a character here is not valid ${encoding.toUpperCase()}: save the file as UTF-8`;
    throw new UnreadableError(message, positionAt(text, undecoded));
  }
  // A zero byte is the mark of a binary file, or of one that a crash left with a hole.
  const control = /[^\P{Cc}\t\n\u0085]/u.exec(text);
  if (control) {
    throw new UnreadableError('there is a control character here: remove it', positionAt(text, control.index));
  }
  return text;
}
