import type { Command } from 'commander';
import { addApiFlags, addSendFlags, type SendFlags } from '../client/flags.ts';
import { Subcommand } from '../subcommand.ts';

const HELP = `
Names combine with AND. Tokens issued later still work: to keep someone out, use portcullis event USER_BLOCKED.
Exits with 1 if the event may not be stored, and with 3 if it is but --wait did not see every sidecar confirm it.

Examples:
  portcullis revoke --user alice --wait
  portcullis revoke --session 7f3a --api 127.0.0.1:19800`;

export function revokeCommand(): Command {
  const command = new Subcommand('revoke').description(
    "Revoke a user's, device's or session's tokens, and cut their connections",
  );
  addSendFlags(command);
  addApiFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: SendFlags) => {
    const { eventFromFlags, sendEvents } = await import('../client/send.ts');
    await sendEvents(eventFromFlags('SESSION_REVOKED', flags), flags);
  });
}
