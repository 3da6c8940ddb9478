/** What a condition can read. A field is touched only if the expression reaches it, so costly ones may be getters. */
export interface ConditionContext {
  readonly request: {
    readonly method: string;
    readonly path: string;
    readonly params: ReadonlyMap<string, string>;
    readonly host: string;
    /** Names are in lower case. */
    readonly headers: ReadonlyMap<string, string>;
    readonly query: ReadonlyMap<string, string>;
    readonly sourceIP: string;
    readonly time: Date;
  };
  readonly identity: {
    readonly subject: string;
    readonly issuer: string;
    readonly roles: readonly string[];
    readonly groups: readonly string[];
    readonly scopes: readonly string[];
    readonly claims: ReadonlyMap<string, unknown>;
  };
  readonly device: {
    readonly id: string;
    readonly healthy: boolean;
    readonly proven: boolean;
  };
}

export type VariableName = keyof ConditionContext;

export const FIELD_TYPES: { [Name in VariableName]: Record<keyof ConditionContext[Name], string> } = {
  request: {
    method: 'string',
    path: 'string',
    params: 'map<string, string>',
    host: 'string',
    headers: 'map<string, string>',
    query: 'map<string, string>',
    sourceIP: 'string',
    time: 'google.protobuf.Timestamp',
  },
  identity: {
    subject: 'string',
    issuer: 'string',
    roles: 'list<string>',
    groups: 'list<string>',
    scopes: 'list<string>',
    claims: 'map<string, dyn>',
  },
  device: { id: 'string', healthy: 'bool', proven: 'bool' },
};

export function isVariableName(name: string): name is VariableName {
  return Object.hasOwn(FIELD_TYPES, name);
}

export const MAX_CLAIM_DEPTH = 32;

function convert(json: unknown, depth: number): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (depth === MAX_CLAIM_DEPTH) return undefined;
  if (Array.isArray(json)) return json.map((item) => convert(item, depth + 1));
  return new Map(Object.entries(json).map(([name, value]) => [name, convert(value, depth + 1)]));
}

/**
 * Turns parsed JSON into nested Maps, because cel-js fails on a plain object with a key named `constructor`.
 * What lies too deep is left out, so reading it is an error.
 */
export function toConditionValue(json: Readonly<Record<string, unknown>>): Map<string, unknown>;
export function toConditionValue(json: unknown): unknown;
export function toConditionValue(json: unknown): unknown {
  return convert(json, 0);
}
