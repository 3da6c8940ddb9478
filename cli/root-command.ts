import { Command } from 'commander';
import { describeError } from '../bus/support/logger.ts';
import { printable } from '../bus/support/printable.ts';
import { EXIT } from './exit-codes.ts';
import { packageVersion } from './version.ts';

/** `portcullis`, without its subcommands. */
export function rootCommand(): Command {
  return new Command('portcullis').description('Continuous authorization for Kubernetes').version(packageVersion());
}

/** Runs the process's command line. A failure is reported, and sets the exit code. */
export async function runCommandLine(create: () => Command): Promise<void> {
  // A reader that has seen enough, as in `portcullis check . | head`, is no failure.
  process.stdout.on('error', () => {});
  try {
    await create().parseAsync();
  } catch (error) {
    process.stderr.write(`portcullis: ${describeError(error).split('\n').map(printable).join('\n')}\n`);
    process.exitCode = EXIT.failed;
  }
}
