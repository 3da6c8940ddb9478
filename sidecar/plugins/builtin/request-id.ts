import { randomBytes, randomUUID } from 'node:crypto';
import type { RequestIdConfig } from '../../../crds/plugins/request-id.ts';
import type { Passage, Plugin } from '../plugin.ts';

/** IDs are logged. Without dots, none is a JWT. */
export const REQUEST_ID = /^[\w:=+/@-]{1,128}$/;
/** Versions after 00 may have more fields. */
const TRACEPARENT =
  /^(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(-[!-+\--~]{0,200})?$/;

export function requestId({ header, keepIncoming, startTrace }: RequestIdConfig): Plugin {
  const name = header.toLowerCase();

  function assign(passage: Passage): string {
    const incoming = keepIncoming ? passage.headers.get(name) : undefined;
    const id = incoming !== undefined && REQUEST_ID.test(incoming) ? incoming : randomUUID();
    passage.note = id;
    passage.state.requestId = id;
    return id;
  }

  return {
    onRequest(passage): undefined {
      const { headers } = passage;
      headers.set(name, assign(passage));
      if (!TRACEPARENT.test(headers.get('traceparent') ?? '')) {
        headers.remove('traceparent');
        headers.remove('tracestate');
        if (startTrace)
          headers.append('traceparent', `00-${randomBytes(16).toString('hex')}-${randomBytes(8).toString('hex')}-00`);
      }
    },

    onResponse(passage, response): undefined {
      response.headers.set(name, typeof passage.note === 'string' ? passage.note : assign(passage));
    },
  };
}
