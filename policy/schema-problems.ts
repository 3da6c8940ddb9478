import type { z } from 'zod';
import { type FieldPath, formatPath, type Problem } from './problem.ts';
import { issueMessage, REQUIRED } from './schema/issue-message.ts';
import { sizeProblem } from './schema/size-problem.ts';
import { adviseOnUnknownField } from './schema/unknown-field.ts';

export const MAX_PROBLEMS = 20;

export type Parsed<T> = { value: T; problems?: undefined } | { problems: Problem[] };

type Issue = z.core.$ZodIssue;

interface Finding extends Problem {
  /** For a misspelt field: the path of the one that was meant. */
  meant?: string;
}

/** Parses a value, or says in plain words what is wrong with it. `at` is where the value sits in its document. */
export function parseWith<T>(schema: z.ZodType<T>, value: unknown, at: FieldPath = []): Parsed<T> {
  const placed = (problems: Problem[]): Parsed<T> => ({
    problems: problems.map(({ path, message }) => ({ path: [...at, ...path], message })),
  });

  const tooLarge = sizeProblem(value);
  if (tooLarge) return placed([tooLarge]);

  const result = schema.safeParse(value, { error: issueMessage });
  if (result.success) return { value: result.data };

  const found: Finding[] = [];
  for (const finding of findings(schema, result.error.issues, [])) {
    if (found.length === MAX_PROBLEMS) {
      found.push({ path: [], message: `has more problems than these ${MAX_PROBLEMS}` });
      break;
    }
    found.push(finding);
  }
  return placed(withoutEchoes(found));
}

function* findings(schema: z.ZodType, issues: readonly Issue[], base: FieldPath): Generator<Finding> {
  for (const issue of issues) {
    const path = [...base, ...issue.path.map((step) => (typeof step === 'symbol' ? String(step) : step))];
    const branch = issue.code === 'invalid_union' ? likeliestBranch(issue.errors) : undefined;
    if (branch) {
      yield* findings(schema, branch, path);
    } else if (issue.code === 'unrecognized_keys') {
      for (const key of issue.keys) {
        const { message, meant } = adviseOnUnknownField(schema, path, key);
        yield { path: [...path, key], message, meant: meant && formatPath([...path, meant]) };
      }
    } else {
      yield { path, message: issue.message };
    }
  }
}

/** Of the branches of a union that take this type of value, the one that finds least wrong with it. */
function likeliestBranch(branches: readonly Issue[][]): Issue[] | undefined {
  return branches
    .filter((issues) => !issues.some(({ code, path }) => code === 'invalid_type' && path.length === 0))
    .sort((a, b) => a.length - b.length)[0];
}

/** One slip is one problem: a misspelt field is not also missing, and a value of the wrong type is not also too long. */
function withoutEchoes(found: Finding[]): Problem[] {
  const misspelt = new Set(found.map(({ meant }) => meant));
  return found.filter(({ path, message }, index) => {
    const field = formatPath(path);
    if (message.startsWith(REQUIRED) && misspelt.has(field)) return false;
    return path.length === 0 || found.findIndex((other) => formatPath(other.path) === field) === index;
  });
}
