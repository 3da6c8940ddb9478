import { type Command, InvalidArgumentError } from 'commander';
import { flag } from '../flags.ts';
import { parseNamespace, parseTimeout } from '../parsers.ts';
import { type OutputFormat, outputFlag } from '../terminal.ts';

export interface ApiFlags {
  api?: URL;
  apiTokenFile?: string;
  apiCaFile?: string;
  kubeconfig?: string;
  context?: string;
  operatorNamespace?: string;
  output: OutputFormat;
}

export function addApiFlags(command: Command): void {
  command
    .addOption(outputFlag())
    .optionsGroup('Finding the operator:')
    .option('--kubeconfig <file>', 'default: $KUBECONFIG, or ~/.kube/config')
    .option('--context <name>', "default: the kubeconfig's current context")
    .option('--operator-namespace <name>', 'default: where its webhooks point', parseNamespace)
    .option('--api <url>', 'call this address, such as 127.0.0.1:19800, in place of a cluster', parseApi)
    .option('--api-token-file <file>', "the bearer token (default: the kubeconfig's, or .portcullis/api-token)")
    .option('--api-ca-file <file>', 'the CA of an https:// --api, if the system does not trust it');
}

function parseApi(value: string): URL {
  const text = value.includes('://') ? value : `http://${value}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname) return url;
  throw new InvalidArgumentError(
    'Write HOST:PORT or a URL, such as 127.0.0.1:19800 or https://portcullis.example.com.',
  );
}

export interface NameFlags {
  user?: string;
  email?: string;
  device?: string;
  session?: string;
  tokenId?: string;
}

export function addNameFlags(command: Command): void {
  command
    .option('--user <subject>', 'a user, as tokens name them')
    .option('--email <address>', 'a user, by the email claim')
    .option('--device <id>', 'a device')
    .option('--session <id>', 'a session, by its sid claim')
    // Not --token, which is a whole token in explain, and the caller's credential in kubectl.
    .option('--token-id <jti>', 'one token, by its jti claim');
}

export interface SendFlags extends NameFlags, ApiFlags {
  issuer?: string;
  time?: string;
  id?: string;
  wait?: true;
  timeout: number;
}

export function addSendFlags(command: Command): void {
  addNameFlags(command);
  command
    .option('--issuer <url>', "only this issuer's identities")
    .option('--time <time>', 'when it happened, in RFC 3339 or epoch seconds (default: now)')
    .option('--id <id>', 'makes it safe to run this again')
    .option('--wait', 'return once every running sidecar has confirmed it')
    .addOption(flag('--timeout <duration>', 'for --wait, up to 5m', parseTimeout, '30s'));
}
