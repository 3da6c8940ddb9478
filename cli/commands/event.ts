import { createReadStream } from 'node:fs';
import { type Command, Option } from 'commander';
import { EVENT_TYPES } from '../../policy/events/event.ts';
import { parseJson } from '../../policy/json.ts';
import { addApiFlags, addSendFlags, type SendFlags } from '../client/flags.ts';
import { parseEventType } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';

const MAX_FILE_BYTES = 4 * 1024 * 1024;
const EVENT_FLAGS = ['user', 'email', 'device', 'session', 'tokenId', 'issuer', 'time', 'id', 'roles'];

interface EventFlags extends SendFlags {
  roles?: string[];
  file?: string;
}

const HELP = `
Exits with 1 if the event may not be stored, and with 3 if it is but --wait did not see every sidecar confirm it.

Examples:
  portcullis event USER_BLOCKED --user mallory --wait
  portcullis event ROLE_UPDATED --user alice --roles customer,support
  portcullis event --file events.json`;

export function eventCommand(): Command {
  const command = new Subcommand('event')
    .description('Send a security event')
    .argument('[type]', EVENT_TYPES.join(', '), parseEventType);
  addSendFlags(command);
  command
    .option('--roles <list>', "for ROLE_UPDATED, separated by commas; '' for none", (list: string) =>
      list
        .split(',')
        .map((role) => role.trim())
        .filter(Boolean),
    )
    .addOption(
      new Option('--file <path>', 'JSON with an event, an IAM record or an array; - for standard input').conflicts(
        EVENT_FLAGS,
      ),
    );
  addApiFlags(command);
  return command.addHelpText('after', HELP).action(async (type: string | undefined, flags: EventFlags) => {
    const { eventFromFlags, sendEvents } = await import('../client/send.ts');
    if (type !== undefined && flags.file === undefined) return sendEvents(eventFromFlags(type, flags), flags);
    if (type === undefined && flags.file !== undefined) return sendEvents(await readJson(flags.file), flags);
    throw new Error('give either a type, such as USER_BLOCKED, or --file');
  });
}

async function readJson(file: string): Promise<unknown> {
  const { readText } = await import('../../bus/support/read-body.ts');
  const text = await readText(file === '-' ? process.stdin : createReadStream(file), MAX_FILE_BYTES).catch(
    (error: unknown) => {
      throw new Error(`cannot read ${file}`, { cause: error });
    },
  );
  const value = parseJson(text);
  if (value === undefined) throw new Error(`${file} is not JSON in UTF-8`);
  return value;
}
