import { printable } from '../../bus/support/printable.ts';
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

function shown(text: string): string {
  return printable(text.length > LONGEST_PART ? `${text.slice(0, LONGEST_PART)}...` : text);
}

/** `file:line:column: Kind namespace/name: field: message`, on one line and safe to show on a terminal. */
export function formatMistake({ file, line, column, resource = '', path, message }: Mistake): string {
  return [`${file}:${line}:${column}`, resource, formatPath(path), message].filter(Boolean).map(shown).join(': ');
}
