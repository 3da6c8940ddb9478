import type { Refusal } from '../gate/contract.ts';

const INTERNAL = 13;
const STATUS_FOR: Readonly<Record<number, number>> = { 401: 16, 403: 7, 413: 8, 429: 8, 502: 14, 503: 14, 504: 4 };
const UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
const PREFIX_BYTES = 5;

/** Not gRPC-Web, which has no trailers. */
export function isGrpc(contentType: string | undefined): boolean {
  return contentType !== undefined && /^application\/grpc(?:$|[+;])/i.test(contentType);
}

export function grpcStatusOf({ status, code }: Refusal): Record<string, string> {
  return { 'grpc-status': String(STATUS_FOR[status] ?? INTERNAL), 'grpc-message': code };
}

/** The value of `grpc-timeout`, or 0 if there is none that can be read. */
export function timeoutMs(header: unknown): number {
  const [, amount, unit = ''] = (typeof header === 'string' && /^(\d{1,8})([HMSmun])$/.exec(header)) || [];
  return Number(amount ?? 0) * (UNIT_MS[unit] ?? 0);
}

/** Follows the length prefixes of a stream of messages, and keeps none of their bytes. */
export class MessageBoundaries {
  #prefixSeen = 0;
  #length = 0;
  #remaining = 0;

  get isBetweenMessages(): boolean {
    return this.#prefixSeen === 0 && this.#remaining === 0;
  }

  pass(chunk: Buffer): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.#remaining > 0) {
        const skipped = Math.min(this.#remaining, chunk.length - at);
        this.#remaining -= skipped;
        at += skipped;
        continue;
      }
      // The first byte is the compression flag.
      this.#length = this.#prefixSeen === 0 ? 0 : this.#length * 256 + (chunk[at] ?? 0);
      at++;
      this.#prefixSeen = (this.#prefixSeen + 1) % PREFIX_BYTES;
      if (this.#prefixSeen === 0) this.#remaining = this.#length;
    }
  }
}
