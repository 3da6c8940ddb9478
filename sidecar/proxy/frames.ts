import { randomBytes } from 'node:crypto';

const CLOSE = 0x8;
const FINAL = 0x80;
const MASKED = 0x80;
const POLICY_VIOLATION = 1008;

/** Follows where WebSocket frames begin and end in one direction. It keeps no bytes and reads no payload. */
export class FrameTracker {
  /** A close frame has begun, so no other may follow. */
  sawClose = false;
  /** How much of the current frame's header has passed; 0 once it is whole. */
  #headerRead = 0;
  #headerSize = 0;
  #lengthEnd = 0;
  #payloadLeft = 0;
  #awaitsFragment = false;

  get isBetweenFrames(): boolean {
    return this.#headerRead === 0 && this.#payloadLeft === 0;
  }

  /** Only here may another message be put in. Between the fragments of one, only a control frame may. */
  get isBetweenMessages(): boolean {
    return this.isBetweenFrames && !this.#awaitsFragment;
  }

  pass(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; ) at = this.passOneFrame(bytes, at);
  }

  /** Goes no further than the end of the current frame, and returns where it stopped. */
  passOneFrame(bytes: Buffer, start = 0): number {
    let at = start;
    while (at < bytes.length) {
      if (this.#headerRead === 0 && this.#payloadLeft > 0) {
        const skipped = Math.min(this.#payloadLeft, bytes.length - at);
        this.#payloadLeft -= skipped;
        at += skipped;
      } else {
        this.#readHeader(bytes[at++] ?? 0);
      }
      if (this.isBetweenFrames) break;
    }
    return at;
  }

  #readHeader(byte: number): void {
    const position = this.#headerRead++;
    if (position === 0) {
      this.sawClose ||= (byte & 0x0f) === CLOSE;
      if ((byte & 0x0f) < CLOSE) this.#awaitsFragment = (byte & FINAL) === 0;
      return;
    }
    if (position === 1) {
      const length = byte & 0x7f;
      this.#lengthEnd = length === 127 ? 10 : length === 126 ? 4 : 2;
      this.#headerSize = this.#lengthEnd + (byte & MASKED ? 4 : 0);
      this.#payloadLeft = length < 126 ? length : 0;
    } else if (position < this.#lengthEnd) {
      this.#payloadLeft = this.#payloadLeft * 256 + byte;
    }
    if (this.#headerRead === this.#headerSize) this.#headerRead = 0;
  }
}

/** Close code 1008, as a server sends it. The reason is a refusal's code, so it fits the 123 bytes. */
export function closeFrame(reason: string): Buffer {
  const text = Buffer.from(reason);
  return Buffer.from([FINAL | CLOSE, 2 + text.length, POLICY_VIOLATION >> 8, POLICY_VIOLATION & 0xff, ...text]);
}

/** The same as a client sends it. */
export function maskedCloseFrame(reason: string): Buffer {
  const mask = randomBytes(4);
  const payload = closeFrame(reason)
    .subarray(2)
    .map((byte, at) => byte ^ mask.readUInt8(at % 4));
  return Buffer.from([FINAL | CLOSE, MASKED | payload.length, ...mask, ...payload]);
}
