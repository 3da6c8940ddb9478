import { onAbort } from '../driver.ts';
import type { NativeListener, NativeMessageId, NativeReader } from './binding.ts';

export interface ReaderFactory {
  latest: NativeMessageId;
  /** Every reader that this makes must share one listener thread. */
  create(start: NativeMessageId, listener: NativeListener): Promise<NativeReader>;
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
  let phase: 'seeking' | 'sought' | 'replaced' = 'seeking';
  let release: (() => void) | undefined;
  onAbort(signal, () => release?.());

  const first = await factory.create(factory.latest, (message) => {
    if (phase === 'sought') return listener(message);
    if (phase === 'replaced' || signal.aborted) return undefined;
    return new Promise((resolve) => {
      release = resolve;
    });
  });
  signal.throwIfAborted();
  await first.seek(start);
  signal.throwIfAborted();
  if (!release) {
    phase = 'sought';
    return first;
  }

  const second = await factory.create(start, listener);
  signal.throwIfAborted();
  phase = 'replaced';
  await first.close();
  release();
  return second;
}
