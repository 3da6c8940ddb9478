import type { KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { type Cancel, type Clock, every } from '../support/clock.ts';
import { describeError, type Logger } from '../support/logger.ts';
import { type Keyring, keyringFromPem } from './keys.ts';

const REREAD_MS = 2000;

/** Public keys from a file that is reread, so that they can rotate. A file that turns bad leaves the last keys. */
export class KeyFile implements Keyring {
  readonly close: Cancel;
  #keys: Keyring;

  constructor(file: string, clock: Clock, logger: Logger) {
    let pem = '';
    try {
      pem = readFileSync(file, 'utf8');
      this.#keys = keyringFromPem(pem);
    } catch (error) {
      throw new Error(`cannot use the public key file ${file}`, { cause: error });
    }
    let lastError = '';
    this.close = every(clock, REREAD_MS, () => {
      try {
        const current = readFileSync(file, 'utf8');
        if (current === pem) return;
        this.#keys = keyringFromPem(current);
        pem = current;
        lastError = '';
        logger.info({ file }, 'the public keys changed');
      } catch (error) {
        const cause = describeError(error);
        if (cause !== lastError) logger.error({ file, cause }, 'cannot reread the public keys; keeping the last ones');
        lastError = cause;
      }
    });
  }

  find(keyId: string): KeyObject | undefined {
    return this.#keys.find(keyId);
  }

  ids(): string[] {
    return this.#keys.ids();
  }
}
