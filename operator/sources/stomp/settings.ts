import { z } from 'zod';
import { text } from '../../../crds/common.ts';

export interface StompSettings {
  url: string;
  destination: string;
  deadLetter: string;
  /** The broker's virtual host. */
  host: string;
  login?: string | undefined;
  /** Read again for each connection, as is `caFile`. */
  passcodeFile?: string | undefined;
  caFile?: string | undefined;
}

/** Headers of a CONNECT frame have no escapes. */
const headerValue = text.regex(/^\P{Cc}+$/u, 'must be one line');

const webSocketUrl = text
  .refine((url) => /^wss?:\/\//.test(url) && URL.canParse(url), {
    message: 'must start with ws:// or wss://, such as ws://activemq:61614',
    abort: true,
  })
  .refine((url) => {
    const { username, password } = new URL(url);
    return !username && !password && !/[?#]/.test(url);
  }, 'must hold no credentials, query or fragment: use login and passcodeFile');

export const stompSchema: z.ZodType<StompSettings> = z
  .strictObject({
    url: webSocketUrl,
    destination: headerValue,
    deadLetter: headerValue.optional(),
    host: headerValue.optional(),
    login: headerValue.optional(),
    passcodeFile: text.optional(),
    caFile: text.optional(),
  })
  .refine(({ destination, deadLetter }) => destination !== deadLetter, {
    path: ['deadLetter'],
    message: 'must differ from destination',
  })
  // A pattern could take in the dead letters again, for ever.
  .refine(({ destination, deadLetter }) => deadLetter !== undefined || !/[*>#,]/.test(destination), {
    path: ['deadLetter'],
    message: 'is required where destination is a pattern or a list, and must lie outside it',
  })
  .refine(({ url, caFile }) => caFile === undefined || url.startsWith('wss:'), {
    path: ['caFile'],
    message: 'needs a wss:// url',
  })
  .transform((given) => ({
    ...given,
    deadLetter: given.deadLetter ?? `${given.destination}.dead`,
    host: given.host ?? new URL(given.url).hostname,
  }));
