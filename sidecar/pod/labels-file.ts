import { readFileSync } from 'node:fs';
import { type Cancel, type Clock, every } from '../../bus/support/clock.ts';
import { describeError, type Logger } from '../../bus/support/logger.ts';
import type { Labels } from '../../policy/labels.ts';

const REREAD_MS = 2000;

/** Reads the downward API's format: `key="value"` on each line. A label holds nothing that needs an escape. */
export function readLabelsFile(file: string): Labels {
  try {
    const lines = readFileSync(file, 'utf8').split('\n').filter(Boolean);
    return new Map(
      lines.map((line) => {
        const [, key, value = ''] = /^([\w./-]+)="([\w.-]*)"$/.exec(line) ?? [];
        if (key === undefined) throw new Error('each line must be KEY="VALUE"');
        return [key, value];
      }),
    );
  } catch (error) {
    throw new Error(`cannot use the labels file ${file}`, { cause: error });
  }
}

/** Passes on the labels each time that it reads them. A file that turns bad leaves the last ones. */
export function followLabelsFile(file: string, take: (labels: Labels) => void, clock: Clock, logger: Logger): Cancel {
  let lastError = '';
  return every(clock, REREAD_MS, () => {
    try {
      take(readLabelsFile(file));
      lastError = '';
    } catch (error) {
      const cause = describeError(error);
      if (cause !== lastError) logger.error({ cause }, "cannot reread the pod's labels; keeping the last ones");
      lastError = cause;
    }
  });
}
