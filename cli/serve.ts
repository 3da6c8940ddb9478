import { describeError, type Logger } from '../bus/support/logger.ts';
import { startWithTeardown, type Teardown } from '../bus/support/teardown.ts';

/** Resolves at the first SIGTERM or SIGINT. A second one ends the process at once. */
export function stopSignal(): Promise<string> {
  return new Promise((resolve) => {
    const onSignal = (signal: string): void => {
      process.off('SIGTERM', onSignal).off('SIGINT', onSignal);
      resolve(signal);
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}

/** Starts a long-running command, and takes it down in order when it is told to stop. */
export async function serve(
  logger: Logger,
  start: (teardown: Teardown, stopping: AbortSignal) => Promise<Record<string, unknown>>,
): Promise<void> {
  const stopped = stopSignal();
  const stopping = new AbortController();
  void stopped.then(() => stopping.abort());
  const { stop, ...addresses } = await startWithTeardown((teardown) => start(teardown, stopping.signal));
  logger.info(addresses, 'listening');
  logger.info({ signal: await stopped }, 'stopping');
  try {
    await stop();
  } catch (error) {
    logger.error({ cause: describeError(error) }, 'the stop was not clean');
    process.exit(1);
  }
}
