import { readFile } from 'node:fs/promises';
import { Client, type IFrame, type IMessage, type StompHeaders, Versions } from '@stomp/stompjs';
import { z } from 'zod';
import { type Clock, withDeadline } from '../../../bus/support/clock.ts';
import { onAbort } from '../../../bus/transports/driver.ts';
import { epochMs } from '../../../policy/events/intake.ts';
import type { BrokerHandlers, DeadLetter } from '../broker/broker.ts';
import { BROKER_TIMEOUT_MS, MAX_REASON_LENGTH, PREFETCH } from '../broker/limits.ts';
import type { StompSettings } from './settings.ts';
import { HEARTBEAT_MS, StompSocket } from './socket.ts';

/** Stands for a receipt's id while the CONNECTED frame is awaited. */
const CONNECTED = 'connected';
const MAX_ID_LENGTH = 1024;

const messageHeaders = z.object({
  'message-id': z.string().transform((id) => id.slice(0, MAX_ID_LENGTH)),
  // RabbitMQ gives seconds, and ActiveMQ milliseconds. Zero if the producer turned time stamps off.
  timestamp: z.coerce.number().int().positive().transform(epochMs).optional().catch(undefined),
});

/** One STOMP connection and its subscription. Every frame that it sends must be confirmed in time. */
export class StompSession {
  readonly #settings: StompSettings;
  readonly #clock: Clock;
  readonly #handlers: BrokerHandlers;
  readonly #signal: AbortSignal;
  // The source reconnects by itself, with jitter and a fresh passcode.
  readonly #client = new Client({ reconnectDelay: 0, stompVersions: new Versions([Versions.V1_2, Versions.V1_1]) });
  readonly #awaited = new Map<string, { resolve: () => void; reject: (reason: unknown) => void }>();
  #receipts = 0;
  #passcode: string | undefined;

  constructor(settings: StompSettings, clock: Clock, handlers: BrokerHandlers, signal: AbortSignal) {
    this.#settings = settings;
    this.#clock = clock;
    this.#handlers = handlers;
    this.#signal = signal;
    onAbort(signal, () => {
      for (const { reject } of this.#awaited.values()) reject(signal.reason);
    });
  }

  async open(): Promise<void> {
    const { destination, host, login, passcodeFile } = this.#settings;
    const passcode = passcodeFile === undefined ? undefined : await readPasscode(passcodeFile);
    this.#passcode = passcode;
    const socket = await StompSocket.open(this.#settings, this.#clock, (error) => this.#end(error), this.#signal);
    const confirm = (id = ''): void => {
      socket.onParsed();
      this.#awaited.get(id)?.resolve();
    };
    this.#client.configure({
      webSocketFactory: () => socket,
      connectHeaders: { host, ...(login && { login }), ...(passcode && { passcode }) },
      heartbeatIncoming: HEARTBEAT_MS,
      heartbeatOutgoing: HEARTBEAT_MS,
      onConnect: () => confirm(CONNECTED),
      onUnhandledReceipt: ({ headers }) => confirm(headers['receipt-id']),
      onHeartbeatReceived: () => socket.onParsed(),
      onHeartbeatLost: () => this.#end(new Error("the broker's heartbeats have stopped")),
      onStompError: (frame) => this.#onError(frame),
      onUnhandledFrame: () => this.#end(new Error('the broker sent a frame that is not STOMP')),
      onUnhandledMessage: () => this.#end(new Error('the broker sent a message for no subscription')),
    });
    await this.#confirmed('CONNECT', () => this.#client.activate(), CONNECTED);

    // STOMP has no header for the prefetch. These are ActiveMQ's and RabbitMQ's.
    const limits = { 'activemq.prefetchSize': String(PREFETCH), 'prefetch-count': String(PREFETCH) };
    const onMessage = (message: IMessage): void => socket.onParsed(this.#deliver(message));
    await this.#confirmed('SUBSCRIBE', (receipt) => {
      this.#client.subscribe(destination, onMessage, { ack: 'client-individual', ...limits, ...receipt });
    });
  }

  sendDeadLetter({ body, headers }: DeadLetter): Promise<void> {
    return this.#confirmed('SEND', (receipt) => {
      // As text, since ActiveMQ ignores a binary WebSocket message.
      this.#client.publish({
        destination: this.#settings.deadLetter,
        body: body.toString(),
        headers: { ...headers, persistent: 'true', ...receipt },
      });
    });
  }

  #deliver(message: IMessage): ReturnType<BrokerHandlers['onMessage']> {
    const headers = messageHeaders.safeParse(message.headers).data;
    if (!headers) throw new Error('the broker sent a message with no message-id');
    const { buffer, byteOffset, byteLength } = message.binaryBody;
    return this.#handlers.onMessage({
      body: Buffer.from(buffer, byteOffset, byteLength),
      destination: this.#settings.destination,
      id: headers['message-id'],
      time: headers.timestamp,
      ack: this.#acknowledger(message.headers, headers['message-id']),
    });
  }

  /** Unlike the message's own `ack`, this does not keep its body in memory. */
  #acknowledger({ ack, subscription = '' }: StompHeaders, messageId: string): () => void {
    const id = this.#client.connectedVersion === Versions.V1_2 ? (ack ?? messageId) : messageId;
    return () => {
      this.#confirmed('ACK', (receipt) => this.#client.ack(id, subscription, receipt)).catch((error: unknown) =>
        this.#end(error),
      );
    };
  }

  async #confirmed(
    command: string,
    send: (receipt: { receipt: string }) => void,
    id = String(this.#receipts++),
  ): Promise<void> {
    this.#signal.throwIfAborted();
    const answer = new Promise<void>((resolve, reject) => {
      this.#awaited.set(id, { resolve, reject });
      send({ receipt: id });
    });
    await withDeadline(this.#clock, BROKER_TIMEOUT_MS, `the broker's answer to ${command}`, answer).finally(() =>
      this.#awaited.delete(id),
    );
  }

  /** The body is left unread: it may repeat the frame that was refused. */
  #onError({ headers }: IFrame): void {
    const said = headers.message ?? 'no reason given';
    const shown = this.#passcode === undefined ? said : said.replaceAll(this.#passcode, '[passcode]');
    const error = new Error(`the broker refused: ${shown.slice(0, MAX_REASON_LENGTH)}`);
    const refused = this.#awaited.get(headers['receipt-id'] ?? '');
    if (refused) refused.reject(error);
    else this.#end(error);
  }

  #end(cause: unknown): void {
    this.#handlers.onEnd(new Error(`no connection to ${this.#settings.url}`, { cause }));
  }
}

async function readPasscode(file: string): Promise<string> {
  const text = await readFile(file, 'utf8').catch((cause: unknown) => {
    throw new Error('cannot read the passcode file', { cause });
  });
  const passcode = text.replace(/[\r\n]+$/, '');
  if (!/^\P{Cc}+$/u.test(passcode)) throw new Error(`${file} must hold the passcode alone, on one line`);
  return passcode;
}
