import type { Clock } from '../../bus/support/clock.ts';
import type { Logger } from '../../bus/support/logger.ts';
import type { Caller } from '../../policy/identity/identity.ts';
import type { RefusalCode } from '../../policy/refusal.ts';
import type { Address } from '../../policy/request/address.ts';
import type { Request } from '../../policy/request/request.ts';
import type { RawHeaders } from '../gate/contract.ts';
import type { HeaderList } from './header-list.ts';

/** One request on its way through a chain. The same object is given to every hook of every plugin. */
export interface Passage {
  /** As it arrived. This is what the access decision sees, whatever plugins change. */
  readonly original: Request;
  /** What the app is to get. A path that is changed must be one that the gate would accept. */
  path: string;
  /** With its question mark, or empty. */
  query: string;
  /** Without forged identity headers and, after the decision, without failed credentials. */
  readonly headers: HeaderList;
  /** By the `trustedProxies` of the running plugin's chain. Undefined if it cannot be read. */
  readonly source: Address | undefined;
  /** Undefined before the decision, on a refusal, and for an anonymous caller. */
  readonly caller: Caller | undefined;
  /** Shared along the chain. */
  state: Record<string, unknown>;
  /** The running entry's own note about this request, kept from `onRequest` to its later hooks. */
  note: unknown;
  /** A body that grows beyond the lowest such limit is refused with `body_too_large`. */
  limitBody(bytes: number): void;
}

export interface PassingResponse {
  status: number;
  readonly headers: HeaderList;
  /** Set if this is a refusal: the gate's, a plugin's, or for an app that failed. */
  readonly refusal: RefusalCode | undefined;
  /** Undefined for the app's own response, whose body is streamed and cannot be replaced. */
  body: Buffer | undefined;
}

/** Answers at once. `headers` replace those of the same name that a refusal has by default. */
export type Answer =
  | { readonly refuse: RefusalCode; readonly headers?: RawHeaders }
  | { readonly status: number; readonly headers: RawHeaders; readonly body: Buffer };

/** One entry of a chain, with its config already parsed. A hook that throws, rejects or is late fails the request. */
export interface Plugin {
  onRequest?(passage: Passage): Answer | undefined | Promise<Answer | undefined>;
  /** On a refusal it also runs where `onRequest` did not. */
  onResponse?(passage: Passage, response: PassingResponse): undefined | Promise<void>;
  /** In place of `onResponse`, if the caller left first. */
  onAbandoned?(passage: Passage): void;
  /** True until its first load has succeeded or failed, which must take a bounded time. */
  isStarting?(): boolean;
  /** Why it cannot serve now. This shows in the chain's status, so it names no user. */
  problem?(): string | undefined;
  /** Once it is in no chain, and its last request has had its response. */
  close?(): void | Promise<void>;
}

export interface PluginSetting {
  /** The same on every replica, and across edits of other entries: `namespace/chain/name`, and `#2` for a second with the same config. */
  readonly id: string;
  /** The deadline of each hook. */
  readonly timeoutMs: number;
  readonly clock: Clock;
  /** Names the entry in each line. */
  readonly logger: Logger;
}

/** Returns at once. A plugin that takes time to load makes its hooks wait. */
export type CreatePlugin = (name: string, config: Record<string, unknown>, setting: PluginSetting) => Plugin;
