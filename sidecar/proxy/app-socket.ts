import { Socket } from 'node:net';
import { AnswerParser } from './answer-parser.ts';
import type { LlhttpClass } from './llhttp.ts';
import { pushShared, SHARED, sharedReading } from './shortcuts.ts';

type WriteCallback = (error?: Error | null) => void;
type Chunks = { chunk: unknown; encoding: BufferEncoding }[];

/** A call that has the socket to itself, without node:http's client. */
export interface SocketReader {
  /** Bytes have come, and are about to be parsed. */
  onHeard(): void;
  onParsed(): void;
  onLost(error?: Error): void;
}

/**
 * An app that refuses an upload often answers and closes at once. A plain socket is destroyed by its next write,
 * with that answer still unread; this one holds the error back until all that the app sent has been read.
 */
export class AppSocket extends Socket {
  /** How long it has lain in the pool; undefined while it is in use. */
  idleMs: number | undefined;
  writeError: Error | undefined;
  /** It said more than its answer, so what it says next may not be the next request's. */
  isOutOfStep = false;
  #reader: SocketReader | undefined;
  #parser: AnswerParser | undefined;

  constructor() {
    super(sharedReading((length) => this.#onRead(length)));
    // node:http writes a flushed head in the default encoding, and a head has one character for each byte.
    this.setDefaultEncoding('latin1');
    // node:http stops listening at the end of an answer, and frees the socket only once the upload has ended too.
    this.on('data', () => (this.isOutOfStep ||= this.listenerCount('data') === 1));
    this.on('end', () => this.#onEnd());
    // A request of node:http's hears the errors of its socket too; an idle socket has nobody to tell.
    this.on('error', (error) => {
      this.destroy();
      this.#reader?.onLost(error);
    });
    this.on('close', () => {
      this.#reader?.onLost();
      this.#parser?.close();
      this.#parser = undefined;
    });
  }

  /** Until `takeBack`, what arrives goes through the returned parser. */
  lendTo(reader: SocketReader, llhttp: LlhttpClass): AnswerParser {
    this.#reader = reader;
    this.#parser ??= new AnswerParser(llhttp);
    return this.#parser;
  }

  takeBack(): void {
    this.#reader = undefined;
    this.#parser?.forget();
  }

  override _write(chunk: unknown, encoding: BufferEncoding, done: WriteCallback): void {
    super._write(chunk, encoding, this.#holdingError(done));
  }

  override _writev(chunks: Chunks, done: WriteCallback): void {
    super._writev?.(chunks, this.#holdingError(done));
  }

  #onRead(length: number): boolean {
    const reader = this.#reader;
    if (this.idleMs !== undefined) {
      // Bytes that no request asked for would be read as the next caller's answer.
      this.destroy();
    } else if (reader) {
      reader.onHeard();
      this.#parser?.read(SHARED, length);
      reader.onParsed();
    } else {
      return pushShared(this, length);
    }
    return true;
  }

  #onEnd(): void {
    if (this.writeError) this.emit('error', this.writeError);
    if (!this.#reader) return;
    this.#parser?.end();
    this.#reader.onParsed();
  }

  #holdingError(done: WriteCallback): WriteCallback {
    return (error) => {
      if (error) this.writeError ??= error;
      done();
    };
  }
}
