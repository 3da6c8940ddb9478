type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino that the code uses. Users' text belongs in the fields, never in the message. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

/** One line for an error and its causes. Error objects are never logged whole: they can hold request headers. */
export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const own = error.message || errorCode(error) || error.name;
  const cause = error.cause === undefined ? '' : describeError(error.cause);
  return own.includes(cause) ? own : `${own}: ${cause}`;
}

/** The `code` of a system error, such as ENOENT. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Adds the same fields to each line. */
export function withFields(logger: Logger, common: Record<string, unknown>): Logger {
  const at =
    (level: keyof Logger): LogMethod =>
    (fields, message) =>
      logger[level]({ ...common, ...fields }, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
