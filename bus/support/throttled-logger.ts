import type { Clock } from './clock.ts';
import type { Logger } from './logger.ts';

/** For lines that outsiders can cause. The next line that passes says how many were left out. */
export function throttled(logger: Logger, clock: Clock, linesPerSecond: number): Logger {
  let second = 0;
  let written = 0;
  let suppressed = 0;
  const at =
    (level: keyof Logger): Logger['info'] =>
    (fields, message) => {
      const current = Math.floor(clock.now() / 1000);
      if (current !== second) written = 0;
      second = current;
      if (++written > linesPerSecond) {
        suppressed++;
        return;
      }
      logger[level](suppressed > 0 ? { ...fields, suppressed } : fields, message);
      suppressed = 0;
    };
  return {
    debug: (fields, message) => logger.debug(fields, message),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
  };
}
