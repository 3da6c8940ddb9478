import { isDeepStrictEqual } from 'node:util';
import { type Cancel, DeadlineError } from '../../../bus/support/clock.ts';
import type { Answer, Passage, PassingResponse, Plugin } from '../plugin.ts';
import { applyOutcome, callFor } from './calls.ts';
import type { Call, HookName, Outcome } from './messages.ts';
import { type Reading, watchPluginFile } from './plugin-file.ts';
import type { Entry } from './plugin-process.ts';
import { Version } from './version.ts';

/** Ties a request to one version, from its first hook to its last. */
class Visit {
  version: Version | undefined;
  #isOver = false;

  join(version: Version | undefined): Version | undefined {
    if (this.version || this.#isOver) return this.version;
    version?.hold();
    this.version = version;
    return version;
  }

  end(): void {
    if (!this.#isOver) this.version?.release();
    this.#isOver = true;
  }
}

/** A chain entry that runs a file from the plugins folder, and follows that file's changes. */
export class OwnPlugin implements Plugin {
  readonly #entry: Entry;
  readonly #stopWatching: Cancel;
  /** Calls that wait for a process, each as its next attempt. */
  readonly #waiting = new Set<() => void>();
  readonly #retiring = new Set<Version>();
  /** The newest that has loaded. */
  #current: Version | undefined;
  /** The file as it is now, until it has loaded. */
  #candidate: Version | undefined;
  #fileProblem: string | undefined;
  #calls = 0;

  constructor(folder: string, name: string, entry: Entry) {
    this.#entry = entry;
    const { pollMs } = entry.launcher.limits;
    this.#stopWatching = watchPluginFile(folder, name, entry.clock, pollMs, (reading) => this.#follow(reading));
  }

  onRequest(passage: Passage): Promise<Answer | undefined> | undefined {
    const visit = new Visit();
    passage.note = visit;
    if (lacks(visit.join(this.#current), 'onRequest')) return undefined;
    return this.#call(visit, 'onRequest', callFor(passage))
      .then((outcome) => outcome && applyOutcome(outcome, passage))
      .catch((error: unknown) => {
        visit.end();
        throw error;
      });
  }

  onResponse(passage: Passage, response: PassingResponse): Promise<void> | undefined {
    const visit = passage.note instanceof Visit ? passage.note : new Visit();
    if (lacks(visit.join(this.#current), 'onResponse')) {
      visit.end();
      return undefined;
    }
    return this.#call(visit, 'onResponse', callFor(passage, response))
      .then((outcome) => {
        if (outcome) applyOutcome(outcome, passage, response);
      })
      .finally(() => visit.end());
  }

  onAbandoned({ note }: Passage): void {
    if (note instanceof Visit) note.end();
  }

  isStarting(): boolean {
    return !this.#current && this.#loadProblem() === undefined;
  }

  problem(): string | undefined {
    return this.#current ? this.#current.problem : (this.#loadProblem() ?? 'it is loading');
  }

  async close(): Promise<void> {
    this.#stopWatching();
    const closing = [this.#current, this.#candidate, ...this.#retiring].map(async (version) => version?.close());
    this.#entry.launcher.dismiss(this.#entry);
    await Promise.all(closing);
  }

  #loadProblem(): string | undefined {
    return this.#fileProblem ?? this.#candidate?.problem;
  }

  #follow(reading: Reading): void {
    this.#retire(this.#candidate);
    this.#candidate = undefined;
    this.#fileProblem = 'problem' in reading ? reading.problem : undefined;
    if ('problem' in reading) {
      this.#entry.logger.error({ cause: reading.problem }, 'a plugin does not load');
      if (reading.isMissing) this.#replaceCurrent(undefined);
    } else if (!isDeepStrictEqual(reading.source, this.#current?.source)) {
      this.#candidate = new Version(this.#entry, reading.source, () => this.#reconsider());
    }
    this.#reconsider();
  }

  #reconsider(): void {
    if (this.#candidate?.process) {
      this.#replaceCurrent(this.#candidate);
      this.#candidate = undefined;
    }
    for (const attempt of [...this.#waiting]) attempt();
  }

  #replaceCurrent(version: Version | undefined): void {
    this.#retire(this.#current);
    this.#current = version;
  }

  #retire(version: Version | undefined): void {
    if (!version) return;
    this.#retiring.add(version);
    version.retire(() => this.#retiring.delete(version));
  }

  /** Resolves to nothing if the version, once loaded, has no such hook. */
  #call(visit: Visit, hook: HookName, call: Call): Promise<Outcome | undefined> {
    const { clock, timeoutMs, launcher } = this.#entry;
    if (this.#calls >= launcher.limits.calls)
      return Promise.reject(new RangeError(`it already has ${launcher.limits.calls} calls in flight`));
    const dueAt = clock.now() + timeoutMs;
    let cancelDeadline: Cancel;
    let sent: { abandon(): void } | undefined;
    this.#calls++;
    return new Promise<Outcome | undefined>((resolve, reject) => {
      const attempt = (): void => {
        this.#waiting.delete(attempt);
        const version = visit.join(this.#current);
        try {
          if (lacks(version, hook)) resolve(undefined);
          else if (version?.process) sent = version.process.call(call, { resolve, reject });
          else if (version ? !version.isClosed && version.startsAt < dueAt : this.isStarting())
            this.#waiting.add(attempt);
          else reject(new Error(version?.problem ?? this.problem() ?? 'its version was closed'));
        } catch (error) {
          reject(error);
        }
      };
      cancelDeadline = clock.after(timeoutMs, () => {
        this.#waiting.delete(attempt);
        sent?.abandon();
        reject(new DeadlineError(`${sent ? hook : 'loading'} took more than ${timeoutMs} ms`));
      });
      attempt();
    }).finally(() => {
      cancelDeadline();
      this.#calls--;
    });
  }
}

function lacks(version: Version | undefined, hook: HookName): boolean {
  return version?.hooks?.includes(hook) === false;
}
