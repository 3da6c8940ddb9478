import type { OutgoingHttpHeaders } from 'node:http2';
import type { Permit, RawHeaders, ResponseHead } from '../gate/contract.ts';
import { headerValues } from '../proxy/header-names.ts';
import type { Head } from './request-head.ts';
import { http2 } from './runtime.ts';

/** HTTP/2 forbids most of these, which plugins may add. The length and the host are set apart from the rest. */
const NOT_COPIED = new Set([
  'connection',
  'content-length',
  'host',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]);

/** The headers that can be passed on, in the form that node:http2 sends. */
export function toFields(headers: RawHeaders, isReserved?: (name: string) => boolean): OutgoingHttpHeaders {
  const fields = Object.create(null) as Record<string, string | string[]>;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index]?.toLowerCase() ?? '';
    const value = headers[index + 1] ?? '';
    if (NOT_COPIED.has(name) || name.startsWith(':') || isReserved?.(name)) continue;
    if (name === 'te' && value !== 'trailers') continue;
    const earlier = fields[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else fields[name] = earlier === undefined ? value : [earlier, value];
  }
  return fields;
}

export function fieldsForApp(request: Head, permit: Permit, defaultHost: string): OutgoingHttpHeaders {
  const fields = Object.assign(toFields(permit.headers), toFields(permit.identityHeaders));
  fields[':method'] = request.fields[':method'];
  fields[':scheme'] = request.fields[':scheme'];
  fields[':authority'] = headerValues(permit.headers, 'host')[0] ?? defaultHost;
  fields[':path'] = permit.target;
  return withFramingOf(request, fields);
}

export function fieldsForCaller(answer: Head, shaped: ResponseHead): OutgoingHttpHeaders {
  const fields = toFields(shaped.headers);
  fields[':status'] = shaped.status;
  if (shaped.status !== 204) return withFramingOf(answer, fields);
  return fields;
}

export function responseHeadOf({ fields, raw }: Head): ResponseHead {
  // The status is a response's only pseudo-header, and comes first.
  return { status: Number(fields[':status']), headers: raw.slice(2) };
}

/** The length is that of the body being read, whatever plugins say. A header sent as "never index" stays so. */
function withFramingOf(original: Head, fields: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const { sensitiveHeaders } = http2();
  fields['content-length'] = original.fields['content-length'];
  Reflect.set(fields, sensitiveHeaders, Reflect.get(original.fields, sensitiveHeaders));
  return fields;
}
