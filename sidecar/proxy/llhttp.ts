import { createRequire } from 'node:module';

/** The parser under node:http. Its callbacks go in the numbered slots that its class names. */
export interface Llhttp {
  [slot: number]: (...values: never[]) => unknown;
  initialize(kind: number, resource: object, maxHeaderBytes: number, leniency: number): void;
  execute(bytes: Buffer): number | Error;
  finish(): Error | undefined;
  close(): void;
}

export interface LlhttpClass {
  new (): Llhttp;
  readonly RESPONSE: number;
  readonly kLenientNone: number;
  readonly kOnMessageBegin: number;
  readonly kOnHeaders: number;
  readonly kOnHeadersComplete: number;
  readonly kOnBody: number;
  readonly kOnMessageComplete: number;
}

/** The module is private, and its native methods abort on a wrong argument, so it is used only where it is known. */
const KNOWN_NODE_VERSIONS = new Set([20, 22, 24]);

/** Undefined where it cannot be had. node:http's client then makes every call, at a higher cost. */
export function loadLlhttp(nodeVersion: string = process.versions.node): LlhttpClass | undefined {
  if (!KNOWN_NODE_VERSIONS.has(Number.parseInt(nodeVersion, 10))) return undefined;
  try {
    return (createRequire(import.meta.url)('node:_http_common') as { HTTPParser?: LlhttpClass }).HTTPParser;
  } catch {
    return undefined;
  }
}
