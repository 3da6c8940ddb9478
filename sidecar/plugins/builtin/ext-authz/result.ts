import { isJsonObject } from '../../../../policy/json.ts';

type Header = [name: string, value: string];

export interface Result {
  allowed: boolean;
  /** For the app if it is allowed, and else for the caller. Names are in lower case. */
  headers: Header[];
  removed: string[];
  responseHeaders: Header[];
  status: number;
  body: string;
}

/** A policy may count on these, so to ignore them would let through what it meant to change. */
const UNSUPPORTED = ['query_parameters_to_set', 'query_parameters_to_remove'];

/** Reads an answer of OPA's data API. Throws if it is neither a yes nor a no, and never quotes it. */
export function readResult(answer: unknown): Result {
  if (!isJsonObject(answer)) throw new TypeError('the answer is not an object');
  // A rule that is undefined has no result.
  const { result = false } = answer;
  const fields = isJsonObject(result) ? result : { allowed: result };
  const { http_status: status, body = '', request_headers_to_remove: removed = [] } = fields;
  const verdicts = [fields.allowed, fields.allow].filter((verdict) => verdict !== undefined);
  if (verdicts.some((verdict) => typeof verdict !== 'boolean')) throw new TypeError('the decision is not a boolean');
  const allowed = verdicts.length > 0 && verdicts.every(Boolean);
  const unsupported = allowed && UNSUPPORTED.find((name) => Object.keys(fields[name] ?? {}).length > 0);
  if (unsupported) throw new TypeError(`${unsupported} is not supported`);
  if (typeof body !== 'string') throw new TypeError('the body is not a string');
  return {
    allowed,
    headers: headersOf(fields.headers),
    removed: strings(removed).map((name) => name.toLowerCase()),
    responseHeaders: headersOf(fields.response_headers_to_add),
    // A refusal never looks like success.
    status: typeof status === 'number' && Number.isInteger(status) && status >= 300 && status <= 599 ? status : 403,
    body,
  };
}

/** An object, or a list of them, whose values are strings or lists of strings. */
function headersOf(value: unknown = []): Header[] {
  return [value].flat().flatMap((group: unknown) => {
    if (!isJsonObject(group)) throw new TypeError('headers are not an object');
    return Object.entries(group).flatMap(([name, lines]) =>
      strings(lines).map((line): Header => [name.toLowerCase(), line]),
    );
  });
}

function strings(value: unknown): string[] {
  const items: unknown[] = [value].flat();
  if (items.every((item) => typeof item === 'string')) return items;
  throw new TypeError('a header is not a string');
}
