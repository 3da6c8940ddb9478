import type { Command } from 'commander';
import { Subcommand } from '../subcommand.ts';

const HELP = `
It needs no cluster or broker, and uses free ports on 127.0.0.1. At a terminal it then stays up for you to try.

Example:
  portcullis demo`;

export function demoCommand(): Command {
  return new Subcommand('demo')
    .description('Watch an allow, a deny and a revocation, by real requests')
    .addHelpText('after', HELP)
    .action(async () => {
      const { runDemo } = await import('../demo/demo.ts');
      await runDemo({
        print: (text) => process.stdout.write(`${text}\n`),
        stayUp: process.stdin.isTTY && process.stdout.isTTY,
      });
    });
}
