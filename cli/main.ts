import { describeError } from '../bus/support/logger.ts';
import { printable } from '../bus/support/printable.ts';
import { createProgram } from './program.ts';

// A reader that has seen enough, as in `portcullis check . | head`, is no failure.
process.stdout.on('error', () => {});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.stderr.write(`portcullis: ${describeError(error).split('\n').map(printable).join('\n')}\n`);
  process.exitCode = 1;
}
