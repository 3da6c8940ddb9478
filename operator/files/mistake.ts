import { type FieldPath, formatPath } from '../../policy/problem.ts';

/** Both count from 1. */
export interface Position {
  line: number;
  column: number;
}

export const FILE_START: Position = { line: 1, column: 1 };

export interface Mistake extends Position {
  file: string;
  /** `AccessPolicy shop/orders` */
  resource?: string;
  path: FieldPath;
  message: string;
}

/** Thrown where a file, or the rest of it, cannot be read. */
export class UnreadableError extends Error {
  readonly position: Position;

  constructor(message: string, position: Position = FILE_START) {
    super(message);
    this.position = position;
  }
}

const LONGEST_PART = 1000;
/** Control characters, direction marks, and spaces that only look like one. */
const UNPRINTABLE = /(?! )[\p{Cc}\p{Cf}\p{Cs}\p{Z}]/gu;

function printable(text: string): string {
  const short = text.length > LONGEST_PART ? `${text.slice(0, LONGEST_PART)}...` : text;
  return short.replace(UNPRINTABLE, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** `file:line:column: Kind namespace/name: field: message`, on one line and safe to show on a terminal. */
export function formatMistake({ file, line, column, resource = '', path, message }: Mistake): string {
  return [`${file}:${line}:${column}`, resource, formatPath(path), message].filter(Boolean).map(printable).join(': ');
}
