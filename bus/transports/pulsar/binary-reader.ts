import { onAbort } from '../driver.ts';
import type { NativeListener, NativeMessageId, NativeReader } from './binding.ts';

export interface ReaderFactory {
  latest: NativeMessageId;
  /** These readers share one listener thread. Once its signal aborts, each is closed and calls its listener no more. */
  create(start: NativeMessageId, listener: NativeListener, signal: AbortSignal): Promise<NativeReader>;
}

/**
 * Opens a reader that misses nothing after `start`.
 *
 * pulsar-client has no sound way to read. `hasNext` blocks the event loop. `readNext` holds a thread of libuv's
 * small pool, and frees a wild pointer if the reader closes under it. A listener has neither fault, but misses
 * what arrives before `createReader` resolves. So a reader opens at `latest`, where that loss is harmless,
 * and then seeks back.
 *
 * A message heard during the seek may be from before it or after it, and to drop it would acknowledge all that
 * precedes it. Instead it holds up the listener thread while a second reader opens at `start`, which therefore
 * cannot miss anything, and takes over.
 */
export async function openReaderAt(
  factory: ReaderFactory,
  start: NativeMessageId,
  listener: NativeListener,
  signal: AbortSignal,
): Promise<NativeReader> {
  const firstLife = new AbortController();
  let sought = false;
  let release: (() => void) | undefined;
  onAbort(firstLife.signal, () => release?.());
  onAbort(signal, () => firstLife.abort());

  const holdUntilSought: NativeListener = (message) => {
    if (sought) return listener(message);
    return new Promise((resolve) => {
      release = resolve;
    });
  };
  const first = await factory.create(factory.latest, holdUntilSought, firstLife.signal);
  signal.throwIfAborted();
  await first.seek(start);
  signal.throwIfAborted();
  if (!release) {
    sought = true;
    return first;
  }

  const second = await factory.create(start, listener, signal);
  firstLife.abort();
  return second;
}
