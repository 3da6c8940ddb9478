import type { Logger } from '../../support/logger.ts';
import type { PulsarTarget } from './settings.ts';

// The part of pulsar-client that is used, declared here so that the source compiles without the package.
// `readNext` and `hasNext` are left out on purpose: see binary-reader.ts.

export interface NativeMessageId {
  serialize(): Buffer;
}

export interface NativeMessage {
  getData(): Buffer;
  getMessageId(): NativeMessageId;
  getPublishTimestamp(): number;
}

/** The listener thread waits for a promise that this returns, and for ever if that rejects. It must not throw. */
export type NativeListener = (message: NativeMessage) => Promise<void> | undefined;

export interface NativeHandle {
  isConnected(): boolean;
  close(): Promise<unknown>;
}

export interface NativeReader extends NativeHandle {
  seek(id: NativeMessageId): Promise<unknown>;
}

export interface NativeConsumer extends NativeHandle {
  acknowledge(message: NativeMessage): Promise<unknown>;
}

/** Like a reader's, but it misses no message. */
export type NativeConsumerListener = (message: NativeMessage, consumer: NativeConsumer) => Promise<void> | undefined;

export interface NativeProducer extends NativeHandle {
  send(message: { data: Buffer; properties?: Record<string, string> }): Promise<NativeMessageId>;
}

export interface NativeClient {
  createProducer(config: {
    topic: string;
    batchingEnabled: boolean;
    blockIfQueueFull: boolean;
    maxPendingMessages: number;
    sendTimeoutMs: number;
  }): Promise<NativeProducer>;
  createReader(config: {
    topic: string;
    startMessageId: NativeMessageId;
    receiverQueueSize: number;
    listener: NativeListener;
  }): Promise<NativeReader>;
  subscribe(config: {
    topic: string;
    subscription: string;
    subscriptionType: 'Shared';
    subscriptionInitialPosition: 'Earliest';
    receiverQueueSize: number;
    ackTimeoutMs: number;
    listener: NativeConsumerListener;
  }): Promise<NativeConsumer>;
  close(): Promise<unknown>;
}

export interface NativeClientConfig {
  serviceUrl: string;
  authentication: object | undefined;
  tlsTrustCertsFilePath: string | undefined;
  tlsValidateHostname: boolean;
  tlsAllowInsecureConnection: boolean;
  operationTimeoutSeconds: number;
  ioThreads: number;
  messageListenerThreads: number;
  statsIntervalInSeconds: number;
  logLevel: number;
}

export interface Binding {
  Client: {
    new (config: NativeClientConfig): NativeClient;
    setLogHandler(handler: (level: number, file: string, line: number, message: string) => void): void;
  };
  AuthenticationToken: new (params: { token: string }) => object;
  MessageId: { earliest(): NativeMessageId; latest(): NativeMessageId; deserialize(bytes: Buffer): NativeMessageId };
  LogLevel: { WARN: number };
}

/** In a variable, so that neither the compiler nor a bundler looks for it. */
const PACKAGE: string = 'pulsar-client';

export async function importPulsarClient(): Promise<Binding> {
  // oxlint-disable-next-line typescript/no-unsafe-assignment -- the package may be absent, and its types with it
  const loaded: { default: Binding } = await import(PACKAGE);
  return loaded.default;
}

export async function loadBinding(
  target: PulsarTarget,
  logger: Logger,
  importBinding = importPulsarClient,
): Promise<Binding> {
  const binding = await importBinding().catch((error: unknown) => {
    // Node's message goes on with a stack of modules.
    const reason = (error instanceof Error ? error.message : String(error)).split('\n')[0];
    throw new Error(
      `${target.url} needs the native binding of the optional package ${PACKAGE}, which did not load (${reason}). ` +
        `Pulsar's WebSocket API needs no native code: use ${target.adminUrl.replace(/^http/, 'ws')}, ` +
        'with webSocketServiceEnabled=true on the broker (ws:// is plain, wss:// is TLS)',
    );
  });
  // Its errors are one word, such as ConnectError. The reason is only in these lines, which repeat with each retry.
  binding.Client.setLogHandler((_level, _file, _line, detail) => logger.debug({ detail }, 'pulsar-client reported'));
  return binding;
}
