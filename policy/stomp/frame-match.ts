import type { StompCommand, StompMatch } from '../../crds/access-policy.ts';
import { type Destination, denyReadings } from './destination.ts';
import {
  covers,
  type DestinationParams,
  type DestinationPattern,
  overlaps,
  parseDestinationPattern,
} from './destination-pattern.ts';

/** What rules see of a frame. */
export interface JudgedFrame {
  readonly command: StompCommand;
  readonly destination: Destination;
}

export interface FrameMatch {
  readonly commands: readonly StompCommand[] | undefined;
  readonly patterns: readonly DestinationPattern[];
}

/** The rule's condition, with the parameters of one pattern. */
type Holds = (params: DestinationParams) => boolean;

/** Takes a validated match. */
export function compileFrameMatch({ commands, destinations = ['**'] }: StompMatch): FrameMatch {
  const patterns = destinations.map((source) => {
    const pattern = parseDestinationPattern(source);
    if ('error' in pattern) throw new TypeError(`${source} ${pattern.error}`);
    return pattern;
  });
  return { commands, patterns };
}

/** A list passes where it is spelled out, or where `**` covers each of its members. */
export function admitsFrame({ commands, patterns }: FrameMatch, frame: JudgedFrame, holds: Holds): boolean {
  if (commands && !commands.includes(frame.command)) return false;
  const { text, names } = frame.destination;
  const isList = names.length > 1;
  if (isList && patterns.some((pattern) => pattern.text === text) && holds(new Map())) return true;
  return names.every((name) =>
    patterns.some(({ names: [pattern, another] }) => {
      const params = pattern && !another && (pattern.open || !isList) ? covers(pattern, name) : undefined;
      return params !== undefined && holds(params);
    }),
  );
}

export function hitsFrame({ commands, patterns }: FrameMatch, frame: JudgedFrame, holds: Holds): boolean {
  if (commands && !commands.includes(frame.command)) return false;
  return denyReadings(frame.destination).some((name) =>
    patterns.some(({ names }) =>
      names.some((pattern) => {
        const params = overlaps(pattern, name);
        return params !== undefined && holds(params);
      }),
    ),
  );
}
