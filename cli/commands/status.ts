import type { Command } from 'commander';
import { type ApiFlags, addApiFlags } from '../client/flags.ts';
import { flag } from '../flags.ts';
import { parseNamespace, parseTimeout } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';

export interface StatusFlags extends ApiFlags {
  namespace?: string;
  wait?: true;
  timeout: number;
}

const HELP = `
Exits 0 if everything is in force, 3 if something lags, is ungated or is invalid, and 1 if it could not ask.

Examples:
  portcullis status
  portcullis status -n shop --wait --timeout 2m
  portcullis status --api 127.0.0.1:19800 --output json`;

export function statusCommand(): Command {
  const command = new Subcommand('status')
    .description('Show the workloads, their sidecars, and how far each policy is in force')
    .option('-n, --namespace <name>', 'only this namespace (default: all)', parseNamespace)
    .option('--wait', 'return once nothing is under way any more')
    .addOption(flag('--timeout <duration>', 'for --wait', parseTimeout, '30s'));
  addApiFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: StatusFlags) => {
    const { showStatus } = await import('../status/show.ts');
    await showStatus(flags);
  });
}
