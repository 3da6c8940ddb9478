import type { Clock } from '../../bus/support/clock.ts';
import { type Logger, withFields } from '../../bus/support/logger.ts';
import { throttled } from '../../bus/support/throttled-logger.ts';
import type { Chain, ChainEntry } from '../../policy/chain.ts';
import type { Request } from '../../policy/request/request.ts';
import { matchesInAnyReading } from '../../policy/rules/match.ts';
import { Instance, type PluginCounts } from './instance.ts';
import type { CreatePlugin } from './plugin.ts';

const LOG_LINES_PER_SECOND = 1000;

export interface Step {
  readonly instance: Instance;
  readonly chain: Chain;
}

/** What runs for one request, in order. */
export interface Plan {
  readonly steps: readonly Step[];
  /** How many of them come before the decision. */
  readonly beforeAuth: number;
}

interface Loaded {
  readonly chain: Chain;
  readonly before: readonly Step[];
  readonly after: readonly Step[];
  /** For a request that this chain alone matches. */
  readonly plan: Plan;
}

export interface ChainsOptions {
  createPlugin: CreatePlugin;
  clock: Clock;
  logger: Logger;
}

/** The chains on this pod, with their plugins running. */
export class Chains {
  /** By the plugin's name. */
  readonly counts = new Map<string, PluginCounts>();
  readonly #options: ChainsOptions;
  readonly #retiring = new Set<Instance>();
  #instances = new Map<string, Instance>();
  #loaded: readonly Loaded[] = [];

  constructor(options: ChainsOptions) {
    this.#options = options;
  }

  /** An entry whose chain, name, timeout and config are unchanged keeps its plugin, and so its state. */
  use(chains: readonly Chain[]): void {
    const instances = new Map<string, Instance>();
    this.#loaded = chains.map((chain) => {
      const steps = chain.entries.map((entry) => ({
        chain,
        entry,
        instance: this.#instanceFor(chain, entry, instances),
      }));
      const before = steps.filter(({ entry }) => entry.phase === 'BeforeAuth');
      const after = steps.filter(({ entry }) => entry.phase === 'AfterAuth');
      return { chain, before, after, plan: { steps: [...before, ...after], beforeAuth: before.length } };
    });
    for (const [key, instance] of this.#instances) {
      if (instances.has(key)) continue;
      this.#retiring.add(instance);
      instance.retire(() => this.#retiring.delete(instance));
    }
    this.#instances = instances;
    const inUse = new Set([...instances.values()].map(({ counts }) => counts));
    for (const [name, counts] of this.counts) if (!inUse.has(counts)) this.counts.delete(name);
  }

  /** Undefined if no chain matches. */
  planFor(request: Request): Plan | undefined {
    if (this.#loaded.length === 0) return undefined;
    const matching = this.#loaded.filter(({ chain }) =>
      matchesInAnyReading(chain.match, request, chain.trustedProxies),
    );
    if (matching.length <= 1) return matching[0]?.plan;
    const before = matching.flatMap((each) => each.before);
    return { steps: [...before, ...matching.flatMap((each) => each.after)], beforeAuth: before.length };
  }

  get isStarting(): boolean {
    return [...this.#instances.values()].some(({ plugin }) => plugin.isStarting?.());
  }

  /** Why a chain's routes fail now, if they do. */
  problemOf(chainId: string): string | undefined {
    for (const { instance } of this.#loaded.find(({ chain }) => chain.id === chainId)?.plan.steps ?? []) {
      const problem = instance.plugin.problem?.();
      if (problem !== undefined) return `${instance.setting.id}: ${problem}`;
    }
    return undefined;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#instances.values(), ...this.#retiring].map((instance) => instance.close()));
  }

  #instanceFor(chain: Chain, { name, config, timeoutMs }: ChainEntry, taken: Map<string, Instance>): Instance {
    const { createPlugin, clock, logger } = this.#options;
    const content = JSON.stringify([chain.id, name, timeoutMs, config]);
    let twin = 1;
    while (taken.has(content + twin)) twin++;
    const counts = this.counts.get(name) ?? { calls: 0, seconds: 0, failures: 0 };
    this.counts.set(name, counts);

    const id = `${chain.id}/${name}${twin > 1 ? `#${twin}` : ''}`;
    const setting = {
      id,
      timeoutMs,
      clock,
      logger: throttled(withFields(logger, { plugin: id }), clock, LOG_LINES_PER_SECOND),
    };
    const instance =
      this.#instances.get(content + twin) ?? new Instance(() => createPlugin(name, config, setting), setting, counts);
    taken.set(content + twin, instance);
    return instance;
  }
}
