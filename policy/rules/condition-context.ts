import { type ConditionContext, toConditionValue } from '../condition.ts';
import type { Caller } from '../identity/identity.ts';
import type { HeaderProvider } from '../identity/providers.ts';
import { isForgedHeader } from '../identity/reserved-headers.ts';
import type { Network } from '../request/address.ts';
import type { PathReading } from '../request/path.ts';
import type { Request } from '../request/request.ts';
import type { DestinationParams } from '../stomp/destination-pattern.ts';
import { type PathPattern, paramsOf } from './path-pattern.ts';

export interface ConditionInput {
  request: Request;
  reading: PathReading;
  pattern: PathPattern;
  trustedProxies: readonly Network[];
  gateways: readonly HeaderProvider[];
  caller: Caller | undefined;
  now: number;
  destinationParams?: DestinationParams | undefined;
}

export function conditionContext(input: ConditionInput): ConditionContext {
  const { caller } = input;
  const id = caller?.identity.device ?? '';
  return {
    request: new RequestView(input),
    identity: new IdentityView(caller),
    device: { id, healthy: id !== '' && caller?.unhealthy === false, proven: caller?.identity.proofs !== undefined },
  };
}

/** Repeats are joined with commas, so that a test for one value fails where the app might read another. */
function joined(entries: Iterable<[string, string]>): Map<string, string> {
  const values = new Map<string, string>();
  for (const [name, value] of entries) values.set(name, values.has(name) ? `${values.get(name)},${value}` : value);
  return values;
}

function remembered<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    const value = known.get(key) ?? compute(key);
    known.set(key, value);
    return value;
  };
}

const headersOf = remembered((request: Request) =>
  remembered((gateways: readonly HeaderProvider[]) => {
    const headers = joined(request.headerNames.map((name, at) => [name, request.head.headers[2 * at + 1] ?? '']));
    for (const name of headers.keys()) if (isForgedHeader(name, gateways, request)) headers.delete(name);
    return headers;
  }),
);
const queryOf = remembered(({ query }: Request) => joined(new URLSearchParams(query)));
const claimsOf = remembered(
  (claims: object) => new Map(Object.entries(claims).map(([name, value]) => [name, toConditionValue(value)])),
);

class RequestView {
  readonly #input: ConditionInput;
  readonly method: string;
  readonly path: string;
  readonly host: string;

  constructor(input: ConditionInput) {
    this.#input = input;
    this.method = input.request.head.method;
    this.path = input.reading.text;
    this.host = input.request.host;
  }

  get params(): Map<string, string> {
    const { pattern, reading, destinationParams } = this.#input;
    if (destinationParams === 'unknown') throw new RangeError('a wildcard stands for a parameter');
    const params = paramsOf(pattern, reading.segments);
    return destinationParams ? new Map([...params, ...destinationParams]) : params;
  }

  get headers(): Map<string, string> {
    return headersOf(this.#input.request)(this.#input.gateways);
  }

  get query(): Map<string, string> {
    return queryOf(this.#input.request);
  }

  get sourceIP(): string {
    const source = this.#input.request.source(this.#input.trustedProxies);
    if (!source) throw new RangeError('the source address cannot be read');
    return source.toString();
  }

  get time(): Date {
    return new Date(this.#input.now);
  }
}

class IdentityView {
  readonly #caller: Caller | undefined;
  readonly subject: string;
  readonly issuer: string;

  constructor(caller: Caller | undefined) {
    this.#caller = caller;
    this.subject = caller?.identity.subject ?? '';
    this.issuer = caller?.identity.issuer ?? '';
  }

  get roles(): readonly string[] {
    return known(this.#caller ? this.#caller.roles : []);
  }

  get groups(): readonly string[] {
    return known(this.#caller ? this.#caller.identity.groups : []);
  }

  get scopes(): readonly string[] {
    return known(this.#caller ? this.#caller.identity.scopes : []);
  }

  get claims(): Map<string, unknown> {
    return this.#caller ? claimsOf(this.#caller.identity.claims) : new Map();
  }
}

/** Throwing makes the condition an error, which an Allow rule misses on and a Deny rule hits on. */
function known(list: readonly string[] | undefined): readonly string[] {
  if (!list) throw new RangeError('the token does not give this list');
  return list;
}
