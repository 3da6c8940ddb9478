import type { FieldPath, Problem } from '../../policy/problem.ts';
import { decodeText } from './decode.ts';
import { loadFiles } from './load-files.ts';
import { FILE_START, formatMistake, type Mistake, type Position, UnreadableError } from './mistake.ts';
import { readDocuments } from './yaml-documents.ts';
import type { YamlDocument } from './yaml-value.ts';

export class MistakesError extends Error {
  readonly mistakes: readonly Mistake[];

  constructor(mistakes: readonly Mistake[]) {
    const lines = [...new Set(mistakes.map(formatMistake))];
    super(lines.length === 1 ? lines.join() : [`there are ${lines.length} mistakes:`, ...lines].join('\n'));
    this.mistakes = mistakes;
  }
}

export interface YamlFile {
  value: unknown;
  lineOf: (path: FieldPath) => number;
  /** Gives each problem its line. */
  refusal: (problems: readonly Problem[]) => MistakesError;
}

/** `-` is standard input. */
export async function readBytes(file: string): Promise<Buffer> {
  const [loaded] = await loadFiles([{ file, stamp: '' }]);
  if (loaded && loaded.failure === undefined) return loaded.bytes;
  throw new MistakesError([{ file, ...FILE_START, path: [], message: loaded?.failure ?? 'cannot be read' }]);
}

/** One document of YAML or JSON. Rejects with a MistakesError, also for an empty file unless `ifEmpty` is given. */
export async function readYamlFile(file: string, ifEmpty?: unknown): Promise<YamlFile> {
  const document = await onlyDocument(await readBytes(file)).catch((error: unknown) => {
    if (!(error instanceof UnreadableError)) throw error;
    throw new MistakesError([{ file, ...error.position, path: [], message: error.message }]);
  });
  const value = document ? document.value : ifEmpty;
  if (value === undefined) throw new MistakesError([{ file, ...FILE_START, path: [], message: 'is empty' }]);
  if (document?.flaws.length) throw new MistakesError(document.flaws.map((flaw) => ({ ...flaw, file })));
  const locate = (path: FieldPath): Position => document?.locate(path) ?? FILE_START;
  return {
    value,
    lineOf: (path) => locate(path).line,
    refusal: (problems) =>
      new MistakesError(
        problems.map((each) => ({ ...each, ...locate(each.path), file })).sort((a, b) => a.line - b.line),
      ),
  };
}

async function onlyDocument(bytes: Buffer): Promise<YamlDocument | undefined> {
  let only: YamlDocument | undefined;
  for await (const document of readDocuments(decodeText(bytes))) {
    if (document instanceof UnreadableError) throw document;
    if (document.value === null) continue;
    if (only) throw new UnreadableError('this file is one document: remove the --- above', document.locate([]));
    only = document;
  }
  return only;
}
