import type { Command } from 'commander';
import {
  addGateFlags,
  addLogFlags,
  addPulsarFlags,
  type GateFlags,
  type LogFlags,
  type PulsarFlags,
} from '../flags.ts';
import { keepHeapSmall } from '../heap.ts';
import { Subcommand } from '../subcommand.ts';

export interface SidecarFlags extends PulsarFlags, GateFlags, LogFlags {
  publicKey: string;
  stateDir?: string;
}

const HELP = `
Example:
  portcullis sidecar --pulsar ws://127.0.0.1:8080 --public-key operator/public-key.pem \\
    --upstream http://127.0.0.1:3000 --listen 127.0.0.1:8000 --namespace shop --labels app=orders --state-dir sidecar`;

export function sidecarCommand(): Command {
  const command = new Subcommand('sidecar').description('Gate one app by the policies and events in Pulsar');
  addPulsarFlags(command);
  command.requiredOption('--public-key <file>', "the operator's public keys in PEM, reread so that they can rotate");
  addGateFlags(command);
  command.option('--state-dir <dir>', 'where a copy of the log is kept, for a restart during an outage');
  addLogFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: SidecarFlags) => {
    keepHeapSmall();
    const { serveSidecar } = await import('../wiring/sidecar.ts');
    await serveSidecar(flags);
  });
}
