import { type AnswerHead, answerFault } from './call.ts';
import type { Llhttp, LlhttpClass } from './llhttp.ts';
import { readPlainAnswer } from './plain/heads.ts';

const READ_BODY = 0;
const SKIP_BODY = 1;
const MAX_PLAIN_BYTES = 16 * 1024;

/** What has been read of one answer. Whoever acts on interim heads and chunks takes them out. */
export class ParsedAnswer {
  readonly interims: AnswerHead[] = [];
  head: AnswerHead | undefined;
  readonly chunks: Buffer[] = [];
  /** In place of chunks, where all of a plain answer came at once. */
  plainBody: string | undefined;
  /** The header lines of the head being read, and after the final head its trailers. */
  fields: string[] = [];
  isComplete = false;
  /** Whether the app keeps the connection, and has sent nothing beyond its answer. */
  keepsAlive = false;
  fault: string | undefined;
}

export const NO_ANSWER: ParsedAnswer = Object.freeze(new ParsedAnswer());

/** Reads the answers on one connection. It only takes notes, so nothing else runs while llhttp is on the stack. */
export class AnswerParser {
  readonly #llhttp: LlhttpClass;
  readonly #parser: Llhttp;
  #answer = NO_ANSWER;
  #isToHead = false;
  #maxHeaderBytes = 0;
  #isStarted = false;

  constructor(llhttp: LlhttpClass) {
    this.#llhttp = llhttp;
    const parser = new llhttp();
    parser[llhttp.kOnMessageBegin] = (): void => {
      this.#answer.keepsAlive = false;
    };
    parser[llhttp.kOnHeaders] = (fields: string[]): void => {
      if (this.#isReading) this.#answer.fields.push(...fields);
    };
    parser[llhttp.kOnHeadersComplete] = (
      _major: number,
      _minor: number,
      fields: string[] | undefined,
      _method: unknown,
      _url: unknown,
      statusCode: number,
      statusMessage: string,
      _upgrade: boolean,
      keepsAlive: boolean,
    ): number => this.#onHead(statusCode, statusMessage, fields, keepsAlive);
    parser[llhttp.kOnBody] = (chunk: Buffer): void => {
      if (this.#isReading) this.#answer.chunks.push(chunk);
    };
    parser[llhttp.kOnMessageComplete] = (): void => {
      if (this.#isReading && this.#answer.head) this.#answer.isComplete = true;
    };
    this.#parser = parser;
  }

  /** Starts afresh. What `read` and `end` find goes into the result. */
  expect(method: string, maxHeaderBytes: number): ParsedAnswer {
    this.#maxHeaderBytes = maxHeaderBytes;
    this.#isStarted = false;
    this.#isToHead = method === 'HEAD';
    this.#answer = new ParsedAnswer();
    return this.#answer;
  }

  /** Else an idle connection would keep its last answer alive into the old generation. Only `expect` or `close` may follow. */
  forget(): void {
    this.#answer = NO_ANSWER;
  }

  /** Reads the first `length` bytes, and keeps no hold on the buffer. */
  read(buffer: Buffer, length: number): void {
    if (!this.#isStarted && this.#readPlain(buffer, length)) return;
    // The binding copies each piece of a body, and what it keeps of a head.
    const result = this.#started().execute(buffer.subarray(0, length));
    if (result === length) return;
    this.#answer.keepsAlive = false;
    // Only the reason is used: the error may hold the bytes.
    const reason = typeof result === 'object' && 'reason' in result ? String(result.reason) : 'it is not HTTP';
    if (this.#isReading) this.#answer.fault = `the app's answer cannot be parsed: ${reason}`;
  }

  /** The app has sent its FIN, which completes only a body that has no other framing. */
  end(): void {
    this.#started().finish();
    this.#answer.keepsAlive = false;
    if (this.#isReading) this.#answer.fault = 'the app closed the connection';
  }

  /** Frees the native parser, which the garbage collector does not. */
  close(): void {
    this.#started().close();
  }

  #readPlain(buffer: Buffer, length: number): boolean {
    if (this.#isToHead || length > MAX_PLAIN_BYTES || length >= this.#maxHeaderBytes) return false;
    const plain = readPlainAnswer(buffer.toString('latin1', 0, length));
    if (!plain) return false;
    const answer = this.#answer;
    answer.head = plain.head;
    answer.plainBody = plain.body;
    answer.isComplete = true;
    answer.keepsAlive = true;
    return true;
  }

  #started(): Llhttp {
    const llhttp = this.#llhttp;
    if (!this.#isStarted) this.#parser.initialize(llhttp.RESPONSE, this, this.#maxHeaderBytes, llhttp.kLenientNone);
    this.#isStarted = true;
    return this.#parser;
  }

  get #isReading(): boolean {
    return !this.#answer.isComplete && this.#answer.fault === undefined;
  }

  /** `fields` is undefined when they came in batches. */
  #onHead(statusCode: number, statusMessage: string, fields: string[] | undefined, keepsAlive: boolean): number {
    if (!this.#isReading) return SKIP_BODY;
    const answer = this.#answer;
    const head = { statusCode, statusMessage, rawHeaders: fields ?? answer.fields };
    answer.fields = [];
    if (statusCode >= 100 && statusCode < 200 && statusCode !== 101) {
      answer.interims.push(head);
      return SKIP_BODY;
    }
    answer.head = head;
    answer.fault = answerFault(head);
    answer.keepsAlive = keepsAlive;
    return this.#isToHead || statusCode === 304 ? SKIP_BODY : READ_BODY;
  }
}
