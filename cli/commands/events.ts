import { type Command, Option } from 'commander';
import { type ApiFlags, addApiFlags, addNameFlags, type NameFlags } from '../client/flags.ts';
import { flag } from '../flags.ts';
import { parseCount, parseDuration, parseEventType } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';

export interface EventsFlags extends NameFlags, ApiFlags {
  type?: string;
  source?: string;
  since?: number;
  limit: number;
  follow?: true;
  inForce?: true;
}

const HELP = `
The record holds the newest 10,000 events. What is in force is exact, however old. JSON is one object for each line.

Examples:
  portcullis events --since 1h --source api
  portcullis events --follow --type USER_BLOCKED
  portcullis events --in-force --user alice`;

export function eventsCommand(): Command {
  const command = new Subcommand('events').description('List or follow the security events, or show what is in force');
  addNameFlags(command);
  command
    .option('--type <type>', 'only events of this type', parseEventType)
    .option('--source <name>', 'only events from this source, or from api or console')
    .option('--since <duration>', 'only events received within this time, such as 1h', parseDuration)
    .addOption(flag('--limit <count>', 'how many of the newest', parseCount, '100'))
    .option('-f, --follow', 'go on printing events as they come')
    .addOption(
      new Option('--in-force', 'what holds now for a user, device or session').conflicts([
        'type',
        'source',
        'since',
        'follow',
      ]),
    );
  addApiFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: EventsFlags) => {
    const { showEvents } = await import('../client/list.ts');
    await showEvents(flags);
  });
}
