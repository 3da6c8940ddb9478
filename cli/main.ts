import { describeError } from '../bus/support/logger.ts';
import { createProgram } from './program.ts';

// A reader that has seen enough, as in `portcullis check . | head`, is no failure.
process.stdout.on('error', () => {});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.stderr.write(`portcullis: ${describeError(error)}\n`);
  process.exitCode = 1;
}
