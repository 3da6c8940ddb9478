import type { Command } from 'commander';
import {
  addControlFlags,
  addGateFlags,
  addLogFlags,
  type ControlFlags,
  type GateFlags,
  type LogFlags,
  policiesFlag,
} from '../flags.ts';
import { keepHeapSmall } from '../heap.ts';
import { Subcommand } from '../subcommand.ts';

export interface RunFlags extends GateFlags, ControlFlags, LogFlags {
  policies: string[];
  stateDir: string;
}

const HELP = `
A resource that names no namespace is in --namespace. Events survive a restart.

Example:
  portcullis run --policies policy.yaml --upstream http://127.0.0.1:3000 --labels app=orders`;

export function runCommand(): Command {
  const command = new Subcommand('run')
    .description('Gate one app from policy files, with no cluster or broker')
    .addOption(policiesFlag('a file or folder of resources, watched for changes').makeOptionMandatory());
  addGateFlags(command);
  addControlFlags(command);
  command.option('--state-dir <dir>', 'where the log, its key and the API token are kept', '.portcullis');
  addLogFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: RunFlags) => {
    keepHeapSmall();
    const { serveStandalone } = await import('../wiring/run.ts');
    await serveStandalone(flags);
  });
}
