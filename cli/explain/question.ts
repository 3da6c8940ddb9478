import { readBytes } from '../../operator/files/yaml-file.ts';
import { contradictionIn, type Question, question } from '../../policy/explain/explanation.ts';
import { holdsToken } from '../../policy/identity/token-shape.ts';
import { isJsonObject, parseJson } from '../../policy/json.ts';
import { parseWith } from '../../policy/schema-problems.ts';
import type { ExplainFlags } from '../commands/explain.ts';

const SPELLINGS: Record<string, string> = {
  method: 'the method',
  path: 'the path',
  port: '--port-number',
  sourceIP: '--source-ip',
  headers: '--header',
  token: 'the token',
  claims: '--claims',
  proofs: '--proof',
};

/** Its complaints quote no token, header or claim. */
export async function questionFrom(method: string, path: string, flags: ExplainFlags): Promise<Question> {
  const destination = flags.send ?? flags.subscribe;
  const parsed = parseWith(question, {
    method,
    path,
    host: flags.host,
    port: flags.portNumber,
    sourceIP: flags.sourceIp,
    headers: flags.header && headersFrom(flags.header),
    token: await tokenFrom(flags),
    claims: flags.claims === undefined ? undefined : claimsFrom(flags.claims),
    proofs: flags.proof,
    stomp:
      destination === undefined ? undefined : { command: flags.send === undefined ? 'SUBSCRIBE' : 'SEND', destination },
  });
  if (parsed.problems) {
    const lines = parsed.problems.map(({ path: [field = ''], message }) => `${SPELLINGS[field] ?? field} ${message}`);
    throw new Error(lines.join('\n'));
  }
  const contradiction = contradictionIn(parsed.value);
  if (contradiction) throw new Error(contradiction);
  return parsed.value;
}

function headersFrom(lines: readonly string[]): Record<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const colonAt = line.indexOf(':');
    if (colonAt <= 0) throw new Error("write --header as 'Name: value'");
    const name = line.slice(0, colonAt);
    headers.set(name, [...(headers.get(name) ?? []), line.slice(colonAt + 1)]);
  }
  return Object.fromEntries(headers);
}

function claimsFrom(text: string): unknown {
  const claims = parseJson(text);
  if (isJsonObject(claims)) return claims;
  throw new Error(`--claims must be a JSON object, such as '{"sub":"alice"}'`);
}

async function tokenFrom({ token, tokenFile }: ExplainFlags): Promise<string | undefined> {
  if (tokenFile && holdsToken(tokenFile)) throw new Error('--token-file takes a file, not the token');
  const text = tokenFile === undefined ? token : (await readBytes(tokenFile)).toString();
  const bare = text?.trim().replace(/^bearer +/i, '');
  // An unset variable must not turn the question into one about an anonymous caller.
  if (bare === '') throw new Error('the token is empty');
  return bare;
}
