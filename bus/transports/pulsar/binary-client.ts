import { describeError, type Logger } from '../../support/logger.ts';
import type { Binding, NativeClient, NativeHandle } from './binding.ts';
import type { PulsarTarget } from './settings.ts';

/** The client retries for this long. It is below the deadline of a call, so that the caller hears the client's reason. */
const OPERATION_TIMEOUT_SECONDS = 10;

/** The binding's process-wide logger points into the first client, so that one must never be collected. */
let firstClient: NativeClient | undefined;

/** A native client, and the readers and producers made with it, which must be closed in a certain order. */
export class BinaryClient {
  readonly #native: NativeClient;
  readonly #url: string;
  readonly #logger: Logger;
  readonly #openings: Promise<NativeHandle>[] = [];

  constructor(binding: Binding, target: PulsarTarget, token: string | undefined, logger: Logger) {
    this.#url = target.url;
    this.#logger = logger;
    this.#native = new binding.Client({
      serviceUrl: target.url,
      // A string, because a function that supplies the token blocks a native thread on the event loop.
      authentication: token === undefined ? undefined : new binding.AuthenticationToken({ token }),
      tlsTrustCertsFilePath: target.caFile,
      tlsValidateHostname: true,
      tlsAllowInsecureConnection: false,
      operationTimeoutSeconds: OPERATION_TIMEOUT_SECONDS,
      ioThreads: 1,
      messageListenerThreads: 1,
      statsIntervalInSeconds: 0,
      logLevel: binding.LogLevel.WARN,
    });
    firstClient ??= this.#native;
  }

  open<T extends NativeHandle>(what: string, create: (native: NativeClient) => Promise<T>): Promise<T> {
    const opening = create(this.#native);
    this.#openings.push(opening);
    return opening.catch((cause: unknown) => {
      const hint = 'pulsar-client reports a refused token as TimeOut, and TLS faults in the debug log';
      throw new Error(`cannot open ${what} at ${this.#url} (${hint})`, { cause });
    });
  }

  /** The client goes first, which stops its threads: closing a reader frees the listener that they may be calling. */
  async close(): Promise<void> {
    const outcomes = await Promise.allSettled(this.#openings);
    const handles = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
    for (const part of [this.#native, ...handles]) {
      await part.close().catch((error: unknown) => {
        this.#logger.debug({ error: describeError(error) }, 'pulsar-client did not close cleanly');
      });
    }
  }
}
