import { setImmediate as letOthersRun } from 'node:timers/promises';
import { Composer, type CST, type Document, Lexer, LineCounter, Parser, type ScalarTag, type YAMLError } from 'yaml';
import { MAX_DOCUMENT_TOKENS, MAX_YAML_DEPTH } from './limits.ts';
import { type Position, UnreadableError } from './mistake.ts';
import { ValueReader, type YamlDocument } from './yaml-value.ts';

const TOKENS_PER_TURN = 5000;

/** kubectl reads these words as booleans, and a file must mean the same here as in a cluster. */
const kubectlBooleans: ScalarTag = {
  tag: 'tag:yaml.org,2002:bool',
  default: true,
  test: /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (word) => /^(y|on)/i.test(word),
};

/** Drives the parser token by token, to stop at a limit before the recursive stage sees the document. */
async function* topLevelTokens(text: string, lines: LineCounter): AsyncGenerator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  const refuse = (message: string): Error => new UnreadableError(message, positionIn(lines, parser.offset));
  lines.addNewLine(0);
  let count = 0;
  let countAtDocument = 0;
  let isAfterError = false;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === 'document') [countAtDocument, isAfterError] = [count, false];
      if (!isAfterError) yield token;
      isAfterError ||= token.type === 'error';
    }
    // The stack also holds the document and the scalar at hand.
    if (parser.stack.length > MAX_YAML_DEPTH + 2) throw refuse(`nested more than ${MAX_YAML_DEPTH} levels deep`);
    if (++count - countAtDocument > MAX_DOCUMENT_TOKENS) {
      throw refuse(`the document has more than ${MAX_DOCUMENT_TOKENS} tokens: split it with ---`);
    }
    // The same process may be serving requests.
    if (count % TOKENS_PER_TURN === 0) await letOthersRun();
  }
  yield* parser.end();
}

function positionIn(lines: LineCounter, offset: number): Position {
  const { line, col } = lines.linePos(offset);
  return { line, column: col };
}

const FIXES: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'indent with spaces',
  BAD_INDENT: 'check the indentation, and that brackets are closed',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and put a value that holds ": " in quotes',
  MULTILINE_IMPLICIT_KEY: 'check the indentation, and that a space follows each colon',
  BAD_DQ_ESCAPE: 'use single quotes around a backslash',
  NON_STRING_KEY: 'put a value that starts with { in quotes',
};

/** What pasting from a page, or a habit from another language, leaves on the line. The parser's words hide it. */
const TELLTALES: readonly [RegExp, string][] = [
  [/\{\{/, 'this looks like a template: render it first, as with helm template'],
  [/^```/, 'this is a Markdown fence: remove it'],
  [/^ *\/[/*]/, 'YAML and JSON have no // or /* comments: remove this one'],
  [/\u00a0/, 'this line holds a no-break space: type a plain space instead'],
];

function describeSyntaxError({ code, message }: YAMLError, line: string): string {
  const telltale = TELLTALES.find(([sign]) => sign.test(line));
  if (telltale) return telltale[1];
  const found = code === 'NON_STRING_KEY' ? 'a key must be text' : message;
  const fix = /^\s*when:\s*[!"']/.test(line) ? 'put the whole condition in one pair of quotes' : FIXES[code];
  return `not valid YAML: ${found}${fix ? `: ${fix}` : ''}`;
}

/** Yields each document, or its first syntax error. Throws an UnreadableError where it cannot go on. */
export async function* readDocuments(text: string): AsyncGenerator<YamlDocument | UnreadableError> {
  const lines = new LineCounter();
  const values = new ValueReader((offset) => positionIn(lines, offset));
  const composer = new Composer({
    schema: 'core',
    customTags: [kubectlBooleans],
    merge: false,
    resolveKnownTags: false,
    stringKeys: true,
    uniqueKeys: false,
  });

  function read({ errors: [error], contents }: Document.Parsed): YamlDocument | UnreadableError {
    if (!error) return values.read(contents);
    const position = positionIn(lines, error.pos[0]);
    const line = text.slice(lines.lineStarts[position.line - 1], lines.lineStarts[position.line]);
    return new UnreadableError(describeSyntaxError(error, line), position);
  }

  for await (const token of topLevelTokens(text, lines)) {
    for (const document of composer.next(token)) yield read(document);
  }
  // Forced, or an error with no document to belong to would be lost.
  for (const document of composer.end(true, text.length)) yield read(document);
}
