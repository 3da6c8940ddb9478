import type { RespondConfig, ResponseContent } from '../../../crds/plugins/respond.ts';
import { HeaderList } from '../header-list.ts';
import type { PassingResponse, Plugin } from '../plugin.ts';
import { headerEditor } from './headers.ts';

export function respond({ refusals, ...fixed }: RespondConfig): Plugin {
  const plugin: Plugin = {};
  if (fixed.status !== undefined) {
    const headers = new HeaderList([]);
    headerEditor({ set: headersOf(fixed) })(headers);
    const answer = { status: fixed.status, headers: headers.raw, body: Buffer.from(fixed.body ?? '') };
    plugin.onRequest = () => answer;
  }
  if (refusals) {
    const replacers = new Map(Object.entries(refusals).map(([code, content]) => [code, replacer(content)]));
    plugin.onResponse = (_, response) => response.refusal && replacers.get(response.refusal)?.(response);
  }
  return plugin;
}

function replacer(content: ResponseContent): (response: PassingResponse) => undefined {
  const edit = headerEditor({ set: headersOf(content) });
  const body = content.body === undefined ? undefined : Buffer.from(content.body);
  return (response) => {
    edit(response.headers);
    response.status = content.status ?? response.status;
    response.body = body ?? response.body;
  };
}

function headersOf({ headers = {}, body, contentType }: ResponseContent): Record<string, string> {
  const given = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  const type = contentType ?? given['content-type'] ?? (body === undefined ? undefined : 'text/plain; charset=utf-8');
  return type === undefined ? given : { ...given, 'content-type': type };
}
