import type { Command } from 'commander';
import {
  addControlFlags,
  addLogFlags,
  addPulsarFlags,
  type ControlFlags,
  flag,
  type LogFlags,
  type PulsarFlags,
  policiesFlag,
} from '../flags.ts';
import { parseNamespace } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';

export interface OperatorFlags extends PulsarFlags, ControlFlags, LogFlags {
  policies?: string[];
  namespace: string;
  kubeconfig?: string;
  context?: string;
  stateDir: string;
}

const HELP = `
Sidecars need public-key.pem from the state folder.

Examples:
  portcullis operator --pulsar ws://127.0.0.1:8080 --state-dir operator
  portcullis operator --policies policies/ --pulsar ws://127.0.0.1:8080 --state-dir operator`;

export function operatorCommand(): Command {
  const command = new Subcommand('operator').description('Publish policies and security events to Pulsar');
  addPulsarFlags(command);
  command
    .option(
      '--pulsar-admin <url>',
      "Pulsar's HTTP address (default: the same host, on port 8080 or 8443 for pulsar://)",
    )
    .requiredOption('--state-dir <dir>', 'where the signing key and a copy of the events are kept')
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, ~/.kube/config, or the service account')
    .option('--context <name>', "default: the kubeconfig's current context")
    .addOption(policiesFlag('read this file or folder in place of Kubernetes').conflicts(['kubeconfig', 'context']))
    .addOption(
      flag('-n, --namespace <name>', 'with --policies: that of resources that name none', parseNamespace, 'default'),
    );
  addControlFlags(command);
  addLogFlags(command);
  return command.addHelpText('after', HELP).action(async (flags: OperatorFlags) => {
    const { serveOperator } = await import('../wiring/operator.ts');
    await serveOperator(flags);
  });
}
