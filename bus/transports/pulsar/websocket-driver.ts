import type { Clock } from '../../support/clock.ts';
import type { Append, Driver } from '../driver.ts';
import { CALL_TIMEOUT_MS, READ_AHEAD_RECORDS } from '../limits.ts';
import type { Position, ReadFrom, ReadHandlers } from '../transport.ts';
import type { PulsarAdmin } from './admin.ts';
import { field } from './json.ts';
import { messageIdOf, positionOf } from './message-id.ts';
import type { PulsarTarget } from './settings.ts';
import { type LinkRequest, openLink } from './websocket-link.ts';

interface PendingAppend {
  resolve: (position: Position) => void;
  reject: (error: Error) => void;
}

/** Pulsar's WebSocket API: one socket for each reader and writer, and no native code. */
export class WebSocketDriver implements Driver {
  readonly #target: PulsarTarget;
  readonly #admin: PulsarAdmin;
  readonly #clock: Clock;

  constructor(target: PulsarTarget, admin: PulsarAdmin, clock: Clock) {
    this.#target = target;
    this.#admin = admin;
    this.#clock = clock;
  }

  prepare(retainBytes: number, signal: AbortSignal): Promise<void> {
    return this.#admin.prepareNamespace(retainBytes, signal);
  }

  async openWriter(topic: string, signal: AbortSignal): Promise<Append> {
    await this.#admin.ensureTopic(topic, signal);
    const pending = new Map<string, PendingAppend>();
    let sent = 0;
    let failure: Error | undefined;
    const link: LinkRequest = {
      role: 'producer',
      topic,
      query: { batchingEnabled: 'false', sendTimeoutMillis: String(CALL_TIMEOUT_MS) },
      onFrame(frame) {
        if (field(frame, 'result') !== 'ok') {
          throw new Error(`Pulsar refused a record: ${String(field(frame, 'errorMsg')).slice(0, 300)}`);
        }
        const context = textField(frame, 'context');
        pending.get(context)?.resolve(positionOf(Buffer.from(textField(frame, 'messageId'), 'base64')));
        pending.delete(context);
      },
      onEnd(error) {
        failure = error;
        for (const { reject } of pending.values()) reject(error);
        pending.clear();
      },
    };
    const send = await openLink(this.#target, this.#clock, link, signal);
    return (payload) =>
      new Promise((resolve, reject) => {
        if (failure) return reject(failure);
        const context = String(sent++);
        pending.set(context, { resolve, reject });
        send({ payload: payload.toString('base64'), context });
      });
  }

  async openReader(topic: string, from: ReadFrom, handlers: ReadHandlers, signal: AbortSignal): Promise<void> {
    const start = typeof from === 'string' ? from : messageIdOf(from.after).toString('base64');
    const link: LinkRequest = {
      role: 'reader',
      topic,
      query: { messageId: start, receiverQueueSize: String(READ_AHEAD_RECORDS) },
      onFrame(frame, send) {
        const messageId = textField(frame, 'messageId');
        const payload = Buffer.from(textField(frame, 'payload'), 'base64');
        handlers.onRecord(payload, positionOf(Buffer.from(messageId, 'base64')));
        // Each of these frees one place in the window. Without them delivery stops, and the socket stays open.
        send({ messageId });
      },
      onEnd: (error) => handlers.onEnd(error),
    };
    await openLink(this.#target, this.#clock, link, signal);
  }

  /** Each socket has closed with its signal. */
  async close(): Promise<void> {}
}

function textField(frame: unknown, name: string): string {
  const value = field(frame, name);
  if (typeof value !== 'string') throw new Error(`Pulsar sent a frame with no ${name}`);
  return value;
}
