import type { Command } from 'commander';
import { KIND_NAMES } from '../../crds/kinds.ts';
import type { FileReading } from '../../operator/files/read.ts';
import { EXIT } from '../exit-codes.ts';
import { operatorNamespaceFlag } from '../flags.ts';
import { parseNamespace } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';
import { count } from '../terminal.ts';

interface CheckFlags {
  namespace: string;
  operatorNamespace: string;
}

const HELP = `
Exits with 1 if there is a mistake, or no resource at all. Other kinds in the files are skipped.

Examples:
  portcullis check policies/
  helm template ./chart | portcullis check --namespace shop -`;

function verdict(readings: FileReading[]): { passed: boolean; summary: string } {
  const resources = readings.flatMap((reading) => reading.resources).length;
  const mistakes = readings.flatMap((reading) => reading.mistakes).length;
  const files = count(readings.length, 'file');
  // A mistyped path or an empty rendering must not pass in CI.
  if (resources === 0 && mistakes === 0) {
    return { passed: false, summary: `Found no ${KIND_NAMES.join(' or ')} in ${files}.` };
  }
  const outcome = mistakes === 0 ? 'no mistakes' : count(mistakes, 'mistake');
  return { passed: mistakes === 0, summary: `Checked ${count(resources, 'resource')} in ${files}: ${outcome}.` };
}

async function check(paths: string[], { namespace, operatorNamespace }: CheckFlags, command: Command): Promise<void> {
  // Loaded here, so that the sidecar's process does not carry a YAML parser.
  const { formatMistake, readPolicyFiles } = await import('../../operator/files/read.ts');
  const readings = await readPolicyFiles(paths, { defaultNamespace: namespace, operatorNamespace });
  const { passed, summary } = verdict(readings);
  const lines = readings.flatMap(({ mistakes }) => mistakes.map(formatMistake));
  command.configureOutput().writeOut?.(`${[...lines, summary].join('\n')}\n`);
  if (!passed) process.exitCode = EXIT.failed;
}

export function checkCommand(): Command {
  return new Subcommand('check')
    .description('Validate AccessPolicy and PluginChain files, without a cluster')
    .argument('<path...>', 'files, folders of .yaml, .yml and .json files, or - for standard input')
    .option('-n, --namespace <name>', 'the namespace of resources that name none', parseNamespace, 'default')
    .addOption(operatorNamespaceFlag())
    .addHelpText('after', HELP)
    .action(check);
}
