import type { Socket } from 'node:net';
import { headerLines, headText } from '../head-text.ts';
import { hasHeader } from '../header-names.ts';
import type { Response } from '../response.ts';
import { writeAtOnce } from '../shortcuts.ts';
import { inWriteBurst } from '../write-burst.ts';
import type { PlainRequestHead } from './heads.ts';

/** Up to here, copying a body after its head costs less than handing the kernel two pieces. */
const MAX_JOINED_BYTES = 16 * 1024;

/** Writes the same bytes as node:http's ServerResponse, without its streams and events. */
export class PlainResponse implements Response {
  shouldKeepAlive: boolean;
  sendDate = true;
  useChunkedEncodingByDefault = true;
  statusCode = 200;
  headersSent = false;
  readonly #socket: Socket;
  readonly #takesShortcuts: boolean;
  #hasBody: boolean;
  #isChunked = false;
  #isLast = false;
  /** Goes out with the next write. */
  #unsent = '';
  #trailers = '';
  #onFinish: (() => void) | undefined;

  constructor(
    socket: Socket,
    { method, keepsAlive }: Pick<PlainRequestHead, 'method' | 'keepsAlive'>,
    takesShortcuts = false,
  ) {
    this.#takesShortcuts = takesShortcuts;
    this.#socket = socket;
    this.#hasBody = method !== 'HEAD';
    this.shouldKeepAlive = keepsAlive;
  }

  on(_: 'finish', listener: () => void): void {
    this.#onFinish = listener;
  }

  writeHead(status: number, reason: string, headers: string[]): void {
    const text = headText(status, reason, headers);
    this.statusCode = status;
    this.headersSent = true;
    this.#hasBody &&= status !== 204 && status !== 304;
    this.#isChunked = this.#hasBody && !hasHeader(headers, 'content-length');
    this.#isLast = !this.shouldKeepAlive;
    const date = this.sendDate && !hasHeader(headers, 'date') ? `Date: ${new Date().toUTCString()}\r\n` : '';
    const connection = this.#isLast ? 'Connection: close\r\n' : 'Connection: keep-alive\r\n';
    const coding = this.#isChunked && !hasHeader(headers, 'transfer-encoding') ? 'Transfer-Encoding: chunked\r\n' : '';
    this.#unsent = `${text}${date}${connection}${coding}\r\n`;
  }

  flushHeaders(): void {
    this.#send('', '', () => {});
  }

  write(chunk: Buffer, onFlushed: () => void): boolean {
    return this.#send(chunk, '', onFlushed);
  }

  addTrailers(trailers: [string, string][]): void {
    this.#trailers = headerLines(trailers.flat());
  }

  end(body: Buffer | string, _: 'latin1', onFinish?: () => void): void {
    const done = (error?: Error | null): void => {
      if (error) return;
      if (this.#isLast) this.#socket.destroySoon();
      this.#onFinish?.();
      onFinish?.();
    };
    if (!this.#takesShortcuts || this.#isChunked || !this.#hasBody || typeof body !== 'string') {
      return void this.#send(body, this.#isChunked ? `0\r\n${this.#trailers}\r\n` : '', done);
    }
    const whole = this.#unsent + body;
    // With nothing to write, it is the stream that knows when the earlier writes have left.
    if (whole === '') return void this.#socket.write('', 'latin1', done);
    inWriteBurst(() => {
      const rest = writeAtOnce(this.#socket, whole);
      if (rest === '') done();
      else this.#socket.write(rest, 'latin1', done);
    });
  }

  #send(given: Buffer | string, ending: string, done: (error?: Error | null) => void): boolean {
    const socket = this.#socket;
    const body = this.#hasBody ? given : '';
    const isChunk = this.#isChunked && body.length > 0;
    const before = isChunk ? `${this.#unsent}${body.length.toString(16)}\r\n` : this.#unsent;
    const after = isChunk ? `\r\n${ending}` : ending;
    this.#unsent = '';
    if (typeof body === 'string') return socket.write(before + body + after, 'latin1', done);
    if (before === '' && after === '') return socket.write(body, done);
    if (body.length <= MAX_JOINED_BYTES) return socket.write(before + body.toString('latin1') + after, 'latin1', done);
    socket.cork();
    socket.write(before, 'latin1');
    socket.write(body);
    const hasRoom = socket.write(after, 'latin1', done);
    socket.uncork();
    return hasRoom;
  }
}
