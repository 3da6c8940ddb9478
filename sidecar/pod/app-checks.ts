import { once } from 'node:events';
import { connect } from 'node:net';
import type { Clock } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { AppCheck } from '../../policy/pod-plan.ts';
import { checkHttp } from './http-check.ts';
import { appHost, type PodSetting } from './routes.ts';

/** Runs the pod's probes and hooks against the app. Callers of one check share one call, so a flood adds no load. */
export class AppChecks {
  readonly #pod: PodSetting;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #running = new Map<string, { passed: Promise<boolean>; controller: AbortController }>();
  readonly #lastFailures = new Map<string, string | undefined>();

  constructor(pod: PodSetting, clock: Clock, logger: Logger) {
    this.#pod = pod;
    this.#clock = clock;
    this.#logger = logger;
  }

  /** Why a check failed goes only to the log. */
  passes(name: string, check: AppCheck): Promise<boolean> {
    const running = this.#running.get(name);
    if (running) return running.passed;
    const controller = new AbortController();
    const { signal } = controller;
    const cancelDeadline = this.#clock.after(check.timeoutSeconds * 1000, () => controller.abort());
    const passed = this.#run(check, signal)
      .then(
        () => this.#note(name, undefined),
        (error: unknown) => this.#note(name, signal.aborted ? 'the app did not answer in time' : describeError(error)),
      )
      .finally(() => {
        cancelDeadline();
        this.#running.delete(name);
      });
    this.#running.set(name, { passed, controller });
    return passed;
  }

  close(): void {
    for (const { controller } of this.#running.values()) controller.abort();
  }

  async #run(check: AppCheck, signal: AbortSignal): Promise<void> {
    const app = { host: appHost(this.#pod), port: check.port };
    if (check.type === 'tcp') {
      const socket = connect(app);
      await once(socket, 'connect', { signal }).finally(() => socket.destroy());
    } else if (check.type === 'grpc') {
      // Few pods need HTTP/2, so the others do not load it.
      const { checkGrpc } = await import('./grpc-check.ts');
      await checkGrpc(app, check.service, signal);
    } else {
      await checkHttp(check, { host: app.host, podAddress: this.#pod.addresses[0] }, signal);
    }
  }

  #note(check: string, cause: string | undefined): boolean {
    if (cause && cause !== this.#lastFailures.get(check))
      this.#logger.warn({ check, cause }, 'a check of the app failed');
    this.#lastFailures.set(check, cause);
    return cause === undefined;
  }
}
