/** Messages that a broker may send ahead of their acknowledgements. */
export const PREFETCH = 1000;
/** A larger message is a dead letter. */
export const MAX_MESSAGE_BYTES = 1024 * 1024;

/** Reading pauses while this much waits for the log. */
export const MAX_WAITING_MESSAGES = 2 * PREFETCH;
export const MAX_WAITING_BYTES = 8 * 1024 * 1024;
export const MAX_BATCH_BYTES = 2 * 1024 * 1024;

/** ActiveMQ closes a WebSocket on a frame over 64 KB, and a byte that is not UTF-8 is sent as three. */
export const MAX_DEAD_LETTER_BYTES = 16 * 1024;
export const MAX_REASON_LENGTH = 500;

/** For a broker to accept a connection, or to confirm what it is sent. */
export const BROKER_TIMEOUT_MS = 15_000;
export const FIRST_RETRY_MS = 200;
export const LONGEST_RETRY_MS = 10_000;
