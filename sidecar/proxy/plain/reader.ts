import type { Socket } from 'node:net';
import type { Inbound } from '../inbound.ts';
import type { Response } from '../response.ts';
import { pushShared, readShared, SHARED } from '../shortcuts.ts';
import { beginsPlainRequest, type PlainRequestHead, readPlainRequest } from './heads.ts';
import { PlainRequest } from './request.ts';
import { PlainResponse } from './response.ts';

/** More, and node:http reads it. Each piece of a head is scanned from its start, so the pieces are counted too. */
const MAX_HEAD_BYTES = 16 * 1024;
const MAX_HEAD_PIECES = 16;
/** Up to here, searching for the end of a head costs more than decoding what follows it. */
const SHORT_BYTES = 2048;
const HEAD_END = '\r\n\r\n';

export interface ReaderHost {
  readonly socket: Socket;
  /** A request is being served. */
  readonly isBusy: boolean;
  onRequest(request: Inbound, response: Response): void;
  /** Resumes the socket when the request in hand is done. */
  resumeInTurn(): void;
  /** Gives the connection to node:http for good. The bytes start a request. */
  handOver(bytes: Buffer): void;
}

/** Reads a connection for as long as its requests are plain and come one at a time. */
export class PlainReader {
  readonly #host: ReaderHost;
  readonly #maxHeadBytes: number;
  readonly #takesShortcuts: boolean;
  #reading: 'chunks' | 'shared' | 'over' = 'chunks';
  #headSoFar: Buffer | undefined;
  #pieces = 0;
  #uploading: PlainRequest | undefined;

  constructor(host: ReaderHost, maxHeaderBytes: number, takesShortcuts: boolean) {
    this.#takesShortcuts = takesShortcuts;
    this.#host = host;
    // llhttp counts less than all the bytes of a head, so it would refuse none that is read here.
    this.#maxHeadBytes = Math.min(MAX_HEAD_BYTES, maxHeaderBytes - 1);
  }

  get isMidRequest(): boolean {
    return this.#headSoFar !== undefined || this.#uploading !== undefined;
  }

  get headBytes(): number {
    return this.#headSoFar?.length ?? 0;
  }

  read(chunk: Buffer): void {
    const bytes = this.#uploading ? this.#upload(this.#uploading, chunk) : chunk;
    const { socket } = this.#host;
    if (bytes.length === 0 || !socket.writable) return;
    if (!this.#host.isBusy) return this.#readHead(bytes);
    socket.pause().unshift(bytes);
    this.#host.resumeInTurn();
  }

  /** Gives what follows the body. */
  #upload(request: PlainRequest, bytes: Buffer): Buffer {
    const taken = Math.min(request.remaining, bytes.length);
    if (taken === request.remaining) this.#uploading = undefined;
    request.take(bytes.subarray(0, taken));
    return bytes.subarray(taken);
  }

  #readHead(piece: Buffer): void {
    const bytes = this.#headSoFar ? Buffer.concat([this.#headSoFar, piece]) : piece;
    this.#headSoFar = undefined;
    const text = bytes.toString('latin1', 0, Math.min(this.#maxHeadBytes, bytesToDecode(bytes)));
    const head = readPlainRequest(text);
    if (!head) {
      const mayWait = bytes.length < this.#maxHeadBytes && ++this.#pieces < MAX_HEAD_PIECES;
      if (mayWait && beginsPlainRequest(text)) this.#headSoFar = bytes;
      else this.#handOver(bytes);
      return;
    }
    this.#pieces = 0;
    const early = bytes.length > head.size ? bytes.subarray(head.size) : undefined;
    if (early && early.length > Number(head.length ?? 0)) return this.#handOver(bytes);
    // Only once the caller has sent the kind of request that gains by it: every other read then costs a copy.
    if (this.#takesShortcuts && this.#reading === 'chunks' && head.length === undefined) {
      this.#reading = 'shared';
      readShared(this.#host.socket, (length) => this.#readShared(length) || pushShared(this.#host.socket, length));
    }
    this.#serve(head, early);
  }

  /** Serves a read that is one whole request with no body, and that no byte in the stream precedes. */
  #readShared(length: number): boolean {
    const { socket, isBusy } = this.#host;
    if (this.#reading === 'over' || isBusy || this.isMidRequest || length > this.#maxHeadBytes) return false;
    if (!socket.writable || !socket.readableFlowing || socket.readableLength > 0) return false;
    const text = SHARED.toString('latin1', 0, length);
    const head = readPlainRequest(text);
    if (head?.size !== length || head.length !== undefined) return false;
    this.#serve(head, undefined);
    return true;
  }

  #serve(head: PlainRequestHead, early: Buffer | undefined): void {
    const { socket } = this.#host;
    const request = new PlainRequest(head, early, socket);
    if (request.remaining > 0) this.#uploading = request;
    this.#host.onRequest(request, new PlainResponse(socket, head, this.#takesShortcuts));
  }

  #handOver(bytes: Buffer): void {
    this.#reading = 'over';
    this.#host.handOver(bytes);
  }
}

/** A header is a slice of the text, and keeps all of it in memory: so little of a body may be in it. */
function bytesToDecode(bytes: Buffer): number {
  const at = bytes.length > SHORT_BYTES ? bytes.indexOf(HEAD_END) : -1;
  return at < 0 ? bytes.length : at + HEAD_END.length;
}
