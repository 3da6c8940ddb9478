import type { Command } from 'commander';
import { describeError } from '../../bus/support/logger.ts';
import { EXIT } from '../exit-codes.ts';
import { Subcommand } from '../subcommand.ts';
import { note } from '../terminal.ts';

/** A command whose exit code 1 is an answer, so that no error may end with it, not even one of usage. */
export function verdictCommand(name: string): Command {
  return new Subcommand(name).exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT.noAnswer));
}

export async function exitBy(isGood: () => Promise<boolean>): Promise<void> {
  try {
    process.exitCode = (await isGood()) ? 0 : EXIT.failed;
  } catch (error) {
    for (const line of `portcullis: ${describeError(error)}`.split('\n')) note(line);
    process.exitCode = EXIT.noAnswer;
  }
}
