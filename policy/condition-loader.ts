import { compileCondition } from './condition.ts';
import { isJsonObject } from './json.ts';
import { RULES_PER_TURN, type Steps } from './steps.ts';

interface Library {
  readonly isNeededBy: (condition: string) => boolean;
  /** A condition whose compilation loads it. */
  readonly sample: string;
}

const CEL: Library = { isNeededBy: () => true, sample: 'true' };
const RE2: Library = { isNeededBy: (condition) => condition.includes('matches'), sample: '"".matches("")' };

/** A sidecar loads each library of conditions at its first use, which is work enough for a turn of its own. */
export class ConditionLoader {
  readonly #unloaded = new Set([CEL, RE2]);

  /** Takes a spec that has yet to be checked. */
  *loadFor(spec: unknown): Steps<void> {
    const rules: unknown[] = isJsonObject(spec) && Array.isArray(spec.rules) ? spec.rules : [];
    for (const library of this.#unloaded) {
      const isNeeded = rules.some(
        (rule) => isJsonObject(rule) && typeof rule.when === 'string' && library.isNeededBy(rule.when),
      );
      if (!isNeeded) continue;
      yield RULES_PER_TURN;
      compileCondition(library.sample);
      this.#unloaded.delete(library);
      yield RULES_PER_TURN;
    }
  }
}
