// Between a request on its way through a chain, and what is sent to and from a plugin's process.
import type { Caller } from '../../../policy/identity/identity.ts';
import type { HeaderList } from '../header-list.ts';
import type { Answer, Passage, PassingResponse } from '../plugin.ts';
import type { PluginIdentity } from './api.ts';
import type { Call, Edits, Outcome } from './messages.ts';

export function callFor(passage: Passage, response?: PassingResponse): Call {
  const { original, path, query, source, headers, caller, state } = passage;
  return {
    method: original.head.method,
    path,
    query,
    sourceIP: source?.toString() ?? '',
    headers: headers.raw,
    identity: caller && identityOf(caller),
    state,
    ...(response && { response: { status: response.status, headers: response.headers.raw } }),
  };
}

export function applyOutcome(outcome: Outcome, passage: Passage, response?: PassingResponse): Answer | undefined {
  passage.state = outcome.state;
  if (outcome.kind === 'answer') {
    const headers = outcome.headers.flatMap(([name, values]) => values.flatMap((value) => [name, value]));
    return { status: outcome.status, headers, body: Buffer.from(outcome.body) };
  }
  if (outcome.kind === 'request') {
    passage.path = outcome.path;
    passage.query = outcome.query;
    edit(passage.headers, outcome.headers);
  } else if (response) {
    response.status = outcome.status;
    edit(response.headers, outcome.headers);
  }
  return undefined;
}

function edit(headers: HeaderList, edits: Edits): void {
  for (const [name, values] of edits) {
    headers.remove(name);
    for (const value of values) headers.append(name, value);
  }
}

function identityOf({ identity, roles = [] }: Caller): PluginIdentity {
  const { subject, issuer, email, session, device, groups = [], scopes = [], claims } = identity;
  return { subject, issuer, email, session, device, roles, groups, scopes, claims };
}
