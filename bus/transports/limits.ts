/** For one call: to prepare, to open, to append or to close. */
export const CALL_TIMEOUT_MS = 15_000;

/** Appends that one writer has sent and not yet seen stored. One more fails the writer. */
export const MAX_PENDING_APPENDS = 10_000;
export const MAX_PENDING_BYTES = 64 * 1024 * 1024;

/** How far Pulsar may run ahead of what a reader has handled. */
export const READ_AHEAD_RECORDS = 200;
