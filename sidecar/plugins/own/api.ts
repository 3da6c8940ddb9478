// What `portcullis/plugin` exports. It imports nothing, so that it needs no other types.

/** Names are in lower case. Repeats are joined, except `set-cookie`, which is a list. A list is sent as several lines. */
export type PluginHeaders = Record<string, string | string[] | undefined>;

export interface PluginRequest {
  readonly method: string;
  /** Normalized, and without the query. */
  path: string;
  /** Decoded. A repeated parameter is a list. */
  query: Record<string, string | string[] | undefined>;
  /** Empty if it cannot be read. */
  readonly sourceIP: string;
  headers: PluginHeaders;
}

export interface PluginResponse {
  status: number;
  headers: PluginHeaders;
}

export interface PluginIdentity {
  readonly subject: string;
  /** Empty for trusted headers. */
  readonly issuer: string;
  readonly email: string | undefined;
  readonly session: string | undefined;
  readonly device: string | undefined;
  /** As they stand after security events. */
  readonly roles: readonly string[];
  readonly groups: readonly string[];
  readonly scopes: readonly string[];
  readonly claims: Readonly<Record<string, unknown>>;
}

export interface RequestContext {
  readonly request: PluginRequest;
  /** Undefined before the decision, on its refusals, and for an anonymous caller. */
  readonly identity: PluginIdentity | undefined;
  /** Shared along the chain. It is copied between hooks, so it holds data and no functions. */
  readonly state: Record<string, unknown>;
}

export interface ResponseContext extends RequestContext {
  readonly response: PluginResponse;
}

export interface PluginAnswer {
  status: number;
  headers?: PluginHeaders;
  body?: string | Uint8Array;
}

export interface PluginHooks {
  /** An answer that it returns is sent at once, and the app is not asked. */
  onRequest?(context: RequestContext): PluginAnswer | void | Promise<PluginAnswer | void>;
  onResponse?(context: ResponseContext): void | Promise<void>;
  close?(): void | Promise<void>;
}

export interface LogMethod {
  (message: string, fields?: object): void;
  (fields: object, message?: string): void;
}

/** Calling it is the same as calling `info`. */
export type PluginLog = LogMethod & Record<'debug' | 'info' | 'warn' | 'error', LogMethod>;

/** A plugin's default export. It runs once for each entry in a chain, and throws on a bad config. */
export type PluginFactory<Config = Record<string, unknown>> = (
  config: Config,
  tools: { readonly log: PluginLog },
) => PluginHooks | Promise<PluginHooks>;
