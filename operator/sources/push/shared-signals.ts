import type { SubmittedEvent } from '../../../policy/events/intake.ts';
import { isJsonObject } from '../../../policy/json.ts';
import { PushError, Receiver, type VerifiedToken } from './receiver.ts';
import { translateSignal } from './signals.ts';

const MAX_SIGNALS_PER_TOKEN = 8;
const MAX_LOGGED_URI = 200;

/** A transmitter of CAEP and RISC signals, by RFC 8935 push. */
export class SharedSignals extends Receiver {
  async receive(token: string): Promise<void> {
    const verified = await this.verify(token);
    const { claims } = verified;
    const signals = Object.entries(claims.events);
    // Both keep a token that was made for something else from being taken for a signal.
    if (verified.type !== 'secevent+jwt' && !isEarlyRisc(verified))
      throw new PushError('invalid_request', 'typ must be secevent+jwt');
    if (claims.sub !== undefined || claims.exp !== undefined)
      throw new PushError('invalid_request', 'a signal must not have sub or exp');
    if (signals.length === 0 || signals.length > MAX_SIGNALS_PER_TOKEN) {
      throw new PushError('invalid_request', `a token must hold 1 to ${MAX_SIGNALS_PER_TOKEN} events`);
    }

    const context = { subject: claims.sub_id, issuedAt: claims.iat, issuers: [this.tokenIssuer, this.settings.issuer] };
    const events = signals.flatMap(([uri, signal]): SubmittedEvent[] => {
      const outcome = translateSignal(uri, signal, context);
      if (!('ignored' in outcome)) return outcome;
      this.context.count('ignored');
      this.log.warn(
        { signal: uri.slice(0, MAX_LOGGED_URI), reason: outcome.ignored },
        'a signal was accepted, and has no effect',
      );
      return [];
    });
    if (events.length > 0) await this.store(claims.jti, events);
  }
}

/** Google's tokens are older than the rule on `typ`. They are known by `subject_type`, or by their own verification. */
function isEarlyRisc({ type, claims }: VerifiedToken): boolean {
  const isEarly = ([uri, signal]: [string, unknown]): boolean =>
    uri.endsWith('/risc/event-type/verification') ||
    (isJsonObject(signal) && isJsonObject(signal.subject) && 'subject_type' in signal.subject);
  return (type === undefined || type === 'jwt') && Object.entries(claims.events).every(isEarly);
}
