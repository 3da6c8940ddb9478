import { randomUUID } from 'node:crypto';
import { type Command, Option } from 'commander';
import { EXIT } from '../exit-codes.ts';
import { parseNamespace } from '../parsers.ts';
import { Subcommand } from '../subcommand.ts';
import { note } from '../terminal.ts';

interface InjectFlags {
  namespace: string;
  injectorConfig?: string;
  output: 'yaml' | 'json';
}

const HELP = `
Pods and workloads are injected if they have opted in, and other kinds are printed as they are. A Namespace in the
file gives its labels. If anything is refused, it prints only the reasons and exits with 1.

Examples:
  portcullis inject deployment.yaml
  kubectl get deployment orders -o yaml | portcullis inject -`;

async function inject(file: string, flags: InjectFlags): Promise<void> {
  // Loaded here, so that the sidecar's process does not carry them.
  const { decodeText } = await import('../../operator/files/decode.ts');
  const { readBytes } = await import('../../operator/files/yaml-file.ts');
  const { readInjectorConfig } = await import('../../operator/injection/config.ts');
  const { formatManifests, injectManifests, parseManifests } = await import('../../operator/injection/manifests.ts');

  const config = readInjectorConfig(flags.injectorConfig);
  const read = await readBytes(file)
    .then((bytes) => parseManifests(decodeText(bytes)))
    .catch((error: unknown) => {
      throw new Error(`cannot read ${file}`, { cause: error });
    });
  if (read.length === 0) throw new Error(`${file} holds no Kubernetes object`);
  const options = { config, defaultNamespace: flags.namespace, newToken: randomUUID };
  const { objects, warnings, refusals } = injectManifests(read, options);
  for (const warning of warnings) note(`warning: ${warning}`);
  for (const refusal of refusals) note(`refused: ${refusal}`);
  if (refusals.length > 0) {
    process.exitCode = EXIT.failed;
    return;
  }
  const whole = objects.length === 1 ? objects[0] : { apiVersion: 'v1', kind: 'List', items: objects };
  process.stdout.write(flags.output === 'json' ? `${JSON.stringify(whole, null, 2)}\n` : formatManifests(objects));
}

export function injectCommand(): Command {
  return new Subcommand('inject')
    .description('Print what the webhooks would make of pods and workloads, without a cluster')
    .argument('<file>', 'manifests in YAML or JSON, or - for standard input')
    .option('-n, --namespace <name>', 'the namespace of objects that name none', parseNamespace, 'default')
    .option('--injector-config <file>', "the injector's settings, in JSON as the chart renders them")
    .addOption(new Option('-o, --output <format>', 'how to print').choices(['yaml', 'json']).default('yaml'))
    .addHelpText('after', HELP)
    .action(inject);
}
