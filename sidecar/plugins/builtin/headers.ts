import type { HeaderEdits, HeadersConfig } from '../../../crds/plugins/headers.ts';
import type { HeaderList } from '../header-list.ts';
import type { Plugin } from '../plugin.ts';

export function headers({ request, response }: HeadersConfig): Plugin {
  const plugin: Plugin = {};
  if (request) {
    const edit = headerEditor(request);
    plugin.onRequest = (passage) => edit(passage.headers);
  }
  if (response) {
    const edit = headerEditor(response);
    plugin.onResponse = (_, passing) => edit(passing.headers);
  }
  return plugin;
}

export function headerEditor({ remove = [], set = {}, add = {} }: HeaderEdits): (list: HeaderList) => undefined {
  const removed = [...remove, ...Object.keys(set)].map((name) => name.toLowerCase());
  const written = [...Object.entries(set), ...Object.entries(add)].map(([name, value]) => ({
    name: name.toLowerCase(),
    value,
  }));
  return (list) => {
    for (const name of removed) list.remove(name);
    for (const { name, value } of written) list.append(name, value);
  };
}
