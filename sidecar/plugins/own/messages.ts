import type { PluginIdentity } from './api.ts';

/** The descriptor of the socket between the sidecar and a plugin's process. */
export const CHANNEL_FD = 3;

export type HookName = 'onRequest' | 'onResponse';
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

export interface Source {
  url: string;
  text: string;
}

/** Headers are names and values in turn. */
export interface Call {
  method: string;
  path: string;
  query: string;
  sourceIP: string;
  headers: readonly string[];
  identity: PluginIdentity | undefined;
  state: Record<string, unknown>;
  /** Set for `onResponse`. */
  response?: { status: number; headers: readonly string[] };
}

/** Each name with all the values that it is to have: none removes it. */
export type Edits = [name: string, values: string[]][];

export type Outcome = { state: Record<string, unknown> } & (
  | { kind: 'request'; path: string; query: string; headers: Edits }
  | { kind: 'answer'; status: number; headers: Edits; body: Uint8Array }
  | { kind: 'response'; status: number; headers: Edits }
);

export type ToHost =
  | { type: 'load'; source: Source; config: Record<string, unknown>; memoryMib: number }
  | { type: 'call'; id: number; call: Call }
  | { type: 'ping' }
  | { type: 'close' };

export type FromHost =
  | { type: 'loaded'; hooks: HookName[] }
  | { type: 'unloadable'; cause: string }
  | { type: 'done'; id: number; outcome: Outcome }
  | { type: 'threw'; id: number; cause: string }
  | { type: 'log'; level: LogLevel; fields: Record<string, unknown> }
  | { type: 'pong' };
