import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { SubmittedEvent } from '../../../policy/events/intake.ts';
import { parseEvents } from '../../../policy/events/intake.ts';
import { parseJson } from '../../../policy/json.ts';
import { formatProblem } from '../../../policy/problem.ts';
import type { BrokerMessage } from './broker.ts';
import { MAX_MESSAGE_BYTES, MAX_REASON_LENGTH } from './limits.ts';

const ID_BYTES = 15;
const utf8 = new TextDecoder();

/** A message's events, which are the same on whichever replica and however often it is read. Else, why not. */
export function readMessage(message: BrokerMessage): { events: SubmittedEvent[] } | { reason: string } {
  const { body, time } = message;
  if (body.length > MAX_MESSAGE_BYTES) return { reason: 'the message is over 1 MB' };
  if (!isUtf8(body)) return { reason: 'the message is not UTF-8' };
  const value = parseJson(utf8.decode(body));
  if (value === undefined) return { reason: 'the message is not JSON' };
  const parsed = parseEvents(value);
  if ('problems' in parsed) {
    // The name of an unknown field is the sender's own text, and could be a token.
    const reason = parsed.problems.map(formatProblem).join('; ');
    return { reason: reason.replace(/[\w-]{40,}/g, '...').slice(0, MAX_REASON_LENGTH) };
  }
  const id = identify(message);
  return {
    events: parsed.events.map((event, index) => ({
      ...event,
      id: event.id ?? `${id}.${index}`,
      time: event.time ?? time,
    })),
  };
}

/** The broker's id is not enough: Pulsar gives one to a whole batch, and counts from zero again if it loses its data. */
function identify({ destination, id, time, body }: BrokerMessage): string {
  const digest = createHash('sha256')
    .update(JSON.stringify([destination, id, time]))
    .update(body)
    .digest();
  return digest.toString('base64url', 0, ID_BYTES);
}
