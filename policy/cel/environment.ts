import { Environment } from '@marcbachmann/cel-js';
import type { JsonObject } from '../json.ts';
import { type ConditionContext, FIELD_TYPES, type VariableName } from './context.ts';

export const PARSE_LIMITS = {
  maxAstNodes: 500,
  maxDepth: 24,
  maxListElements: 256,
  maxMapEntries: 128,
  maxCallArguments: 4,
} as const;

const environment = new Environment({ limits: PARSE_LIMITS, homogeneousAggregateLiterals: false });

// cel-js knows only text.matches(pattern). This declares the other spelling; patterns.ts implements both.
environment.registerFunction('matches(string, string): bool', (): never => {
  throw new Error('matches was not bound to its pattern');
});

/** cel-js knows a type by its constructor, so each variable gets a class that passes reads on to the caller's object. */
function declareVariable(name: VariableName, typeName: string): new (source: JsonObject) => object {
  class View {
    readonly source: JsonObject;
    constructor(source: JsonObject) {
      this.source = source;
    }
  }
  for (const field of Object.keys(FIELD_TYPES[name])) {
    Object.defineProperty(View.prototype, field, {
      get(this: View): unknown {
        return this.source[field];
      },
    });
  }
  environment.registerType(typeName, { ctor: View, fields: FIELD_TYPES[name] }).registerVariable(name, typeName);
  return View;
}

const RequestView = declareVariable('request', 'Request');
const IdentityView = declareVariable('identity', 'Identity');
const DeviceView = declareVariable('device', 'Device');

/** The variables of one evaluation, in the form that cel-js reads. */
export class Variables {
  readonly #context: ConditionContext;

  constructor(context: ConditionContext) {
    this.#context = context;
  }

  get request(): object {
    return new RequestView(this.#context.request);
  }

  get identity(): object {
    return new IdentityView(this.#context.identity);
  }

  get device(): object {
    return new DeviceView(this.#context.device);
  }
}

export { environment };
